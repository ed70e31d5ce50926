# A standalone Spark cluster on one machine. scripts/cluster drives it; see docs/cluster.md.
x-node: &node
  image: ${KCENTER_IMAGE:-spark-kcenter}
  init: true
  environment:
    WORKER_CORES: ${KCENTER_WORKER_CORES:-1}
    WORKER_MEMORY: ${KCENTER_WORKER_MEMORY:-1g}
  volumes:
    - ${KCENTER_SHARED:-./.cluster/data}:/data
    - secret:/secret

services:
  master:
    <<: *node
    build:
      context: .
      args:
        BASE_IMAGE: ${KCENTER_BASE_IMAGE:-python:3.11-slim-bookworm}
        UID: ${KCENTER_UID:-10001}
    command: master
    hostname: master
    ports:
      - 127.0.0.1:${KCENTER_UI_PORT-8080}:8080
    healthcheck:
      test: [CMD, bash, -c, "</dev/tcp/master/7077"]
      interval: 2s
      retries: 60

  worker:
    <<: *node
    command: worker
    deploy:
      replicas: 2
    depends_on:
      master:
        condition: service_healthy
    ports:
      - 127.0.0.1::8081
    healthcheck:
      # Healthy once it has registered with the master.
      test:
        - CMD
        - bash
        - -c
        - exec 3<>/dev/tcp/localhost/8081 && printf 'GET /json/ HTTP/1.0\r\n\r\n' >&3 && grep -q spark://master <&3
      interval: 2s
      retries: 60

  driver:
    <<: *node
    profiles: [driver]

volumes:
  secret:
