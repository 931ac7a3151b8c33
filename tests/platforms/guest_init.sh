#!/bin/busybox sh
# The guest's first process. It moves into the host's files, where what it writes stays in memory.
set -e
/bin/busybox --install -s /bin
export PATH=/bin
modprobe -a $(cat /modules)

share() {
    mkdir -p "$2"
    mount -t 9p -o "trans=virtio,version=9p2000.L,msize=262144,$3" "$1" "$2"
}
share host /layers/host ro,cache=loose
mkdir /layers/memory /system
mount -t tmpfs memory /layers/memory
cd /layers/memory
mkdir -m 755 changes scratch
mount -t overlay -o "lowerdir=/layers/host,upperdir=$PWD/changes,workdir=$PWD/scratch" system /system

cd /system
for pair in proc:proc sysfs:sys devtmpfs:dev tmpfs:run tmpfs:dev/shm; do
    mkdir -p "${pair#*:}"
    mount -t "${pair%:*}" none "${pair#*:}"
done
mkdir dev/net
mknod dev/net/tun c 10 200 # opening it loads the module
ln -s /proc/self/fd dev/fd
ln -s fd/0 dev/stdin && ln -s fd/1 dev/stdout && ln -s fd/2 dev/stderr
share exchange run/exchange cache=none
ip link set lo up

# When the first process ends, the kernel panics and qemu exits.
exec switch_root /system /bin/sh -c '
    cd /run/exchange
    { sh job </dev/null 2>&1; echo $? >status; } | cat >/dev/ttyS1
    stty -F /dev/ttyS1 drain sane'
