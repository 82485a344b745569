# deploy/make-secrets.sh deploy/secrets && kubectl apply -k deploy
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - kubernetes/redis.yaml
  - kubernetes/server.yaml
  - kubernetes/workers.yaml

# Set newName to where you pushed the image.
images:
  - name: swarmtell
    newTag: 0.1.0

configMapGenerator:
  - name: swarmtell-redis
    files: [redis.conf]

# Each pod gets only what it needs.
secretGenerator:
  - name: swarmtell-redis
    files: [secrets/redis-auth.conf]
  - name: swarmtell-server
    files: [secrets/access, secrets/redis-password, secrets/tls.crt, secrets/tls.key]
  - name: swarmtell-admin
    files: [token=secrets/admin-token, secrets/ca.crt]
  - name: swarmtell-worker
    files: [token=secrets/work-token, secrets/ca.crt]
