#!/bin/sh
# Usage: image-runtime.sh ROOT NODE
# Fills ROOT with the part of the image that is not Taskyard's own code: a Node that brings its loader and
# libraries, and so runs inside any image. Needs Debian's busybox-static and tini.
set -eu

root=$1 node=$2
agent=taskyard/agent
mkdir -p "$root/$agent/lib" "$root/lib" "$root/lib64"
install -m 755 "$node" "$root/$agent/node"
install -m 755 /usr/bin/tini-static "$root/$agent/tini"
install -m 755 /bin/busybox "$root/$agent/busybox"

for library in $(ldd "$node" | grep -o '/[^ ]* (0x' | cut -d' ' -f1); do
  name=$(basename "$library")
  case $name in ld-*) file=ld.so ;; *) file=$name ;; esac
  install -m 755 "$library" "$root/$agent/lib/$file"
  # With these links the operator starts the same Node as any program is started.
  ln -sf "../$agent/lib/$file" "$root/lib/$name"
  if [ "$file" = ld.so ]; then ln -sf "../$agent/lib/$file" "$root/lib64/$name"; fi
done

for package in busybox-static tini libc6 libstdc++6; do
  notice=/usr/share/doc/$package/copyright
  if [ -e "$notice" ]; then install -D -m 644 "$notice" "$root$notice"; fi
done
