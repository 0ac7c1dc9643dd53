#!/bin/busybox sh
# The guest's first process. It runs each script that arrives on the console, as a line of base64.
/bin/busybox --install -s /bin
mkdir -p /proc /sys /dev /tmp /run/netns /var
ln -s /run /var/run
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
for module in /modules/*; do insmod "$module"; done
stty raw -echo
echo "ANSWER 0  "
while read -r line; do
  # An empty line asks for the time, which needs no new process.
  if [ -z "$line" ]; then
    read -r seconds _ </proc/uptime
    echo "ANSWER ${seconds%.*}${seconds#*.}  "
    continue
  fi
  echo "$line" | base64 -d >/tmp/script
  sh -e /tmp/script </dev/null >/tmp/output 2>/tmp/errors
  echo "ANSWER $? $(base64 -w0 /tmp/output) $(base64 -w0 /tmp/errors)"
done
