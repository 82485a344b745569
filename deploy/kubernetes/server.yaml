apiVersion: v1
kind: Service
metadata:
  name: swarmtell
spec:
  selector: { app: swarmtell }
  ports:
    - { name: grpc, port: 50051 }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: swarmtell
spec:
  replicas: 2
  selector:
    matchLabels: { app: swarmtell }
  template:
    metadata:
      labels: { app: swarmtell }
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise make SWARMTELL_* variables of the services' names.
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app: swarmtell }
      containers:
        - name: server
          image: swarmtell
          args:
            - serve
            - --redis=redis://swarmtell-redis:6379
            - --redis-password-file=/secrets/redis-password
            - --access-file=/secrets/access
            - --tls-cert-file=/secrets/tls.crt
            - --tls-key-file=/secrets/tls.key
            # The kubelet's gRPC probes cannot use TLS.
            - --health-listen=0.0.0.0:50052
            - --metrics-listen=0.0.0.0:9464
            - --log-format=json
          ports:
            - { name: grpc, containerPort: 50051 }
            - { name: health, containerPort: 50052 }
            - { name: metrics, containerPort: 9464 }
          startupProbe:
            grpc: { port: 50052, service: liveness }
            periodSeconds: 2
            failureThreshold: 60
          readinessProbe:
            grpc: { port: 50052 }
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            grpc: { port: 50052, service: liveness }
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            requests: { cpu: 500m, memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: secrets, mountPath: /secrets, readOnly: true }
      volumes:
        - name: secrets
          secret: { secretName: swarmtell-server }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: swarmtell
spec:
  minAvailable: 1
  selector:
    matchLabels: { app: swarmtell }
