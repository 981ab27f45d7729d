#!/bin/sh
# Run a command on a copy of this checkout in a chroot of another Debian release. Needs root.
#
#     scripts/in-debian.sh trixie make test
set -eu

release=$1
shift
root=${TSS_CHROOTS:-/var/tmp/tss-chroots}/$release
checkout=$(cd "$(dirname "$0")/.." && pwd)

if [ ! -e "$root/.ready" ]; then
    "$checkout/scripts/setup.sh" debootstrap
    # shellcheck disable=SC2016
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)
    mkdir -p "$root"
    debootstrap --variant=minbase --include=make,ca-certificates "$release" "$root" "$mirror"
    touch "$root/.ready"
fi

# The chroot reaches packages the same way as its host.
for file in /etc/hosts /etc/resolv.conf /etc/pip.conf "${PIP_CERT:-}"; do
    [ ! -f "$file" ] || cp --parents --dereference "$file" "$root"
done

rm -rf "$root/tss"
mkdir "$root/tss"
git -C "$checkout" ls-files -z --cached --others --exclude-standard |
    tar -C "$checkout" --null --ignore-failed-read -T - -cf - | tar -C "$root/tss" -xf -

# The mounts live in a namespace of their own, and end with the command.
# shellcheck disable=SC2016
unshare --mount sh -ec '
    mount -t proc proc "$0/proc"
    mount --rbind /dev "$0/dev"
    exec chroot "$0" env -C /tss LANG=C.UTF-8 "$@"' "$root" "$@"
