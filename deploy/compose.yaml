# deploy/make-secrets.sh deploy/secrets HOST_NAME && docker compose -f deploy/compose.yaml up -d
name: swarmtell

services:
  swarmtell:
    image: swarmtell:0.1.0
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command:
      - serve
      - --redis=redis://redis:6379
      - --redis-password-file=/secrets/redis-password
      - --access-file=/secrets/access
      - --tls-cert-file=/secrets/tls.crt
      - --tls-key-file=/secrets/tls.key
      - --health-listen=127.0.0.1:50052
    ports: ["50051:50051"]
    secrets:
      - { source: redis-password, target: /secrets/redis-password }
      - { source: access, target: /secrets/access }
      - { source: tls-cert, target: /secrets/tls.crt }
      - { source: tls-key, target: /secrets/tls.key }
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - |
          import grpc, sys
          from grpc_health.v1 import health_pb2 as pb, health_pb2_grpc as stubs
          channel = grpc.insecure_channel("127.0.0.1:50052", [("grpc.enable_http_proxy", 0)])
          reply = stubs.HealthStub(channel).Check(pb.HealthCheckRequest(), timeout=3)
          sys.exit(reply.status != reply.SERVING)
      interval: 30s
      timeout: 10s
    depends_on: [redis]
    restart: unless-stopped
    stop_grace_period: 30s
    read_only: true
    cap_drop: [ALL]

  redis:
    image: redis:7.4
    command: [redis-server, /config/redis.conf]
    volumes:
      - ./redis.conf:/config/redis.conf:ro
      - store:/data
    secrets:
      - { source: redis-auth, target: /secrets/redis-auth.conf }
    restart: unless-stopped

volumes:
  store:

secrets:
  access: { file: ./secrets/access }
  redis-auth: { file: ./secrets/redis-auth.conf }
  redis-password: { file: ./secrets/redis-password }
  tls-cert: { file: ./secrets/tls.crt }
  tls-key: { file: ./secrets/tls.key }
