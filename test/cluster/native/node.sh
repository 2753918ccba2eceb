#!/bin/bash
# One node, configured by the variables that node.ts sets. It starts in a new network namespace, joins the
# cluster's bridge, and becomes process 1 of namespaces of its own: killing it kills everything on the node.
set -euo pipefail

join_cluster() {
  local peer=node$NODE_INDEX
  local control_plane=(nsenter "--net=/proc/$CONTROL_PLANE_PID/ns/net")
  "${control_plane[@]}" ip link delete "$peer" 2>/dev/null || true
  ip link add eth0 address "$NODE_MAC" type veth peer name "$peer" netns "$CONTROL_PLANE_PID"
  ip link set lo up
  ip address add "$NODE_ADDRESS/24" dev eth0
  ip link set eth0 up
  ip route add default via "$CONTROL_PLANE"
  "${control_plane[@]}" ip link set "$peer" master br0 up
  "${control_plane[@]}" ip route replace "$NODE_POD_RANGE" via "$NODE_ADDRESS"
  echo 1 >/proc/sys/net/ipv4/ip_forward
}

mount_cgroups() {
  local controllers controller
  umount --recursive /sys/fs/cgroup
  mount -t sysfs sysfs /sys
  if [ "$CGROUP_VERSION" = 2 ]; then
    mount -t cgroup2 cgroup2 /sys/fs/cgroup
    # Only a group with no process of its own can hand controllers to its children.
    mkdir -p /sys/fs/cgroup/init
    echo 0 >/sys/fs/cgroup/init/cgroup.procs
    sed 's/[^ ]*/+&/g' /sys/fs/cgroup/cgroup.controllers >/sys/fs/cgroup/cgroup.subtree_control
    return
  fi
  mount -t tmpfs tmpfs /sys/fs/cgroup
  for controllers in $(cut -d: -f2 /proc/self/cgroup); do
    mkdir "/sys/fs/cgroup/${controllers#name=}"
    mount -t cgroup -o "${controllers/#name=/none,name=}" cgroup "/sys/fs/cgroup/${controllers#name=}"
    if [[ $controllers == *,* ]]; then
      for controller in ${controllers//,/ }; do ln -s "$controllers" "/sys/fs/cgroup/$controller"; done
    fi
  done
}

mount_files() {
  local setting file
  mount --bind "$NODE_DIR/lib" /var/lib
  mount --bind "$NODE_DIR/log" /var/log
  mount -t tmpfs tmpfs /run
  # With systemd-resolved this is a link into /run.
  file=$(readlink -m /etc/resolv.conf)
  if [[ $file == /run/* ]]; then install -D /dev/null "$file"; fi
  mount --bind "$NODE_DIR/resolv.conf" "$file"
  # The kubelet insists on these machine-wide settings, so it is shown plain files that hold them.
  for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
    kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
    file=$(mktemp -p /run)
    echo "${setting#*=}" >"$file"
    if [ -e "/proc/sys/${setting%=*}" ]; then mount --bind "$file" "/proc/sys/${setting%=*}"; fi
  done
  mount --make-rshared /
}

# Restarts a program that ends, as an init system would.
supervise() {
  while :; do
    "$@" >>"/var/log/$1.log" 2>&1 || true
    sleep 1
  done &
}

case ${1:-start} in
start)
  join_cluster
  exec unshare --mount --uts --ipc --pid --fork --kill-child --mount-proc bash "$0" enter-cgroups
  ;;
enter-cgroups)
  while read -r cgroup; do echo 0 >"$cgroup/cgroup.procs"; done <<<"$NODE_CGROUPS"
  exec unshare --cgroup bash "$0" boot
  ;;
esac

hostname "$NODE_NAME"
mount_cgroups
mount_files
supervise containerd --config "$NODE_DIR/containerd.toml"
until [ -S /run/containerd/containerd.sock ]; do sleep 0.1; done
for image in $PRELOAD_IMAGES; do
  ctr --namespace k8s.io images pull --local --hosts-dir "$REGISTRIES_DIR" "$image" >/dev/null
done
until [ -e "$NODE_DIR/registered" ]; do sleep 0.1; done
supervise kube-proxy --kubeconfig "$PROXY_KUBECONFIG" --proxy-mode nftables --cluster-cidr "$POD_RANGE" \
  --conntrack-max-per-core 0 --hostname-override "$NODE_NAME"
supervise kubelet --config "$NODE_DIR/kubelet.json" --kubeconfig "$NODE_DIR/kubeconfig" --node-ip "$NODE_ADDRESS"
wait
