apiVersion: v1
kind: Service
metadata:
  name: swarmtell-redis
spec:
  clusterIP: None
  selector: { app: swarmtell-redis }
  ports:
    - { name: redis, port: 6379 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: swarmtell-redis
spec:
  serviceName: swarmtell-redis
  replicas: 1
  selector:
    matchLabels: { app: swarmtell-redis }
  template:
    metadata:
      labels: { app: swarmtell-redis }
    spec:
      automountServiceAccountToken: false
      securityContext: { runAsNonRoot: true, runAsUser: 999, runAsGroup: 999, fsGroup: 999 }
      containers:
        - name: redis
          image: redis:7.4
          command: [redis-server, /config/redis.conf]
          ports:
            - { name: redis, containerPort: 6379 }
          readinessProbe:
            tcpSocket: { port: redis }
          resources:
            requests: { cpu: 250m, memory: 2Gi }
          volumeMounts:
            - { name: store, mountPath: /data }
            - { name: config, mountPath: /config, readOnly: true }
            - { name: secrets, mountPath: /secrets, readOnly: true }
      volumes:
        - name: config
          configMap: { name: swarmtell-redis }
        - name: secrets
          secret: { secretName: swarmtell-redis }
  volumeClaimTemplates:
    - metadata:
        name: store
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 10Gi }
