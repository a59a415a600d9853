#!/usr/bin/env bash
# A one-node S3 server from Debian's ceph-mon, ceph-osd and radosgw. It keeps one copy, so back it up.
# Usage: s3.sh FOLDER HOST:PORT [MONITOR_PORT], with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY set.
set -euo pipefail
dir=$1 endpoint=$2 monitor="[v2:127.0.0.1:${3:-3300}]"
: "${AWS_ACCESS_KEY_ID:?}" "${AWS_SECRET_ACCESS_KEY:?}"
export CEPH_CONF=$dir/ceph.conf
trap 'kill $(jobs -p) 2>/dev/null; wait' EXIT
trap exit TERM INT

mkdir -p "$dir"/{mon,osd,run}
[ -s "$dir/fsid" ] || cat /proc/sys/kernel/random/uuid >"$dir/fsid"
id=$(cat "$dir/fsid")
# Ceph's own daemons talk over loopback alone, and so without authentication.
cat >"$CEPH_CONF" <<CONF
[global]
fsid = $id
mon host = $monitor
public addr = 127.0.0.1
cluster addr = 127.0.0.1
ms bind msgr1 = false
auth cluster required = none
auth service required = none
auth client required = none
keyring = /dev/null
ms mon client mode = crc
run dir = $dir/run
crash dir = $dir/run
log file = $dir/\$name.log
mon cluster log file = $dir/cluster.log
mon data = $dir/mon
mon data avail crit = 0
osd data = $dir/osd
osd objectstore = ${S3_BACKEND:-bluestore}
bluestore block size = ${S3_SIZE:-100G}
osd pool default size = 1
osd pool default pg num = 1
osd pool default pg autoscale mode = off
osd crush chooseleaf type = 0
paxos propose interval = 0.05
rgw data = $dir/run
rgw frontends = beast endpoint=$endpoint
rgw thread pool size = 16
CONF

if [ ! -e "$dir/mon/store.db" ]; then
  monmaptool --create --clobber --fsid "$id" --addv a "$monitor" "$dir/monmap" >/dev/null
  ceph-mon --mkfs -i a --monmap "$dir/monmap"
fi
ceph-mon -f -i a --public-addrv "$monitor" &
if [ ! -e "$dir/osd/ready" ]; then
  ceph osd new "$id" >/dev/null
  ceph-osd --mkfs -i 0 --osd-uuid "$id"
fi
ceph-osd -f -i 0 &
radosgw-admin user info --uid bondval >/dev/null 2>&1 ||
  radosgw-admin user create --uid bondval --display-name bondval \
    --access-key "$AWS_ACCESS_KEY_ID" --secret "$AWS_SECRET_ACCESS_KEY" >/dev/null
radosgw -f &
wait -n
