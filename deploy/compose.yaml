# docs/deploy.md gives the commands. Choose one profile: cpu or cuda.
name: sirenserve

x-server: &server
  command: [serve, /catalogs, --watch]
  environment:
    SIRENSERVE_TOKEN_FILE: /access/tokens.json
    NUMBA_CACHE_DIR: /home/siren/kernels
  ports:
    # Set PUBLISH_ON=0.0.0.0 for other hosts, and then give the server a certificate too.
    - ${PUBLISH_ON:-127.0.0.1}:50051:50051
    - ${PUBLISH_ON:-127.0.0.1}:8000:8000
  volumes:
    - ${CATALOGS:?set CATALOGS to the folder of catalogue files}:/catalogs:ro
    - access:/access
    - home:/home/siren # a new volume takes this folder's owner, so the server can write to it
  restart: unless-stopped
  stop_grace_period: 35s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  cpu:
    <<: *server
    profiles: [cpu]
    image: sirenserve:cpu
    build: {context: .., dockerfile: deploy/Dockerfile, target: cpu}

  cuda:
    <<: *server
    profiles: [cuda]
    image: sirenserve:cuda
    build: {context: .., dockerfile: deploy/Dockerfile, target: cuda}
    deploy:
      resources:
        reservations:
          devices:
            - {driver: nvidia, count: 1, capabilities: [gpu]}

volumes:
  access:
  home:
