FROM debian:bookworm-slim

RUN apt-get update \
    && apt-get install -y --no-install-recommends ceph-mon ceph-osd radosgw curl \
    && rm -rf /var/lib/apt/lists/* \
    && install -d -o ceph /data
COPY s3.sh /usr/local/bin/
USER ceph
CMD ["s3.sh", "/data", "0.0.0.0:7480"]
