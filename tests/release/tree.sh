# shellcheck shell=bash
# Makes and enters Debian trees for the scripts beside it. Source it after defining usage().
#
# Under $SCAR_TREES, or else build-trees/, each tree has a folder with its root/, and with the
# debs/ and ccache/ that outlast it. Any folder may be removed between runs. Mounts and processes
# exist only in the namespaces of one command, so none outlives it.

# shellcheck source=base/script.sh
. "$(dirname "${BASH_SOURCE[0]}")/../../base/script.sh"

trees=$(realpath --canonicalize-missing "${SCAR_TREES:-$root/build-trees}")
declare -A suites=([12]=bookworm [13]=trixie)

# The user may become root, so no account of the host should have the same number.
user=tester
user_id=59000
home=/home/$user
checkout=$home/scar

# Every script starts with this, on its own arguments.
begin() {
    local tool
    standard_options "$@"
    [[ $# == 0 ]] || die "it takes no arguments; see --help"
    [[ $EUID == 0 ]] || die "it needs root, to make a Debian tree and mount in it"
    PATH=$PATH:/usr/sbin:/sbin
    for tool in debootstrap git flock pivot_root setpriv unshare; do
        command -v "$tool" >/dev/null || die "it needs $tool, which is not installed"
    done
    umask 022
    mkdir -p "$trees"
}

# bootstrap RELEASE: makes the minimal tree of which the others are copies, unless it is there.
bootstrap() (
    local folder=$trees/minimal-$1
    install -d -m 700 "$folder"
    exec 9>"$folder/lock"
    flock 9
    [[ ! -d $folder/root ]] || return 0
    echo "== Making a minimal Debian $1"
    rm -rf --one-file-system "$folder/partial"
    quietly unshare --mount --pid --fork --kill-child --mount-proc debootstrap --variant=minbase \
        --include=sudo,ccache "${suites[$1]}" "$folder/partial"
    rm -f "$folder"/partial/var/cache/apt/archives/*.deb
    mv "$folder/partial" "$folder/root"
)

# Makes $tree the root of the tree of this name, and waits until no other script is using it.
choose_tree() {
    tree=$trees/$1/root
    install -d -m 700 "$trees/$1"
    exec {lock}>"$trees/$1/lock"
    flock "$lock"
    install -d "$trees/$1/debs"
    install -d -o "$user_id" -g "$user_id" "$trees/$1/ccache"
}

# apt asks nothing and starts nothing, and reaches the archive as the host's does.
configure_tree() {
    cp --dereference --remove-destination /etc/resolv.conf /etc/hosts "$tree/etc/"
    {
        echo 'APT::Get::Assume-Yes "true"; Acquire::Languages "none"; Acquire::Retries "3";'
        apt-config dump Acquire | sed -nE '/^Acquire::(https?::Proxy|Check-)/Ip'
        [[ -z ${http_proxy-} ]] || echo "Acquire::http::Proxy \"$http_proxy\";"
    } >"$tree/etc/apt/apt.conf.d/90tests"
    echo force-unsafe-io >"$tree/etc/dpkg/dpkg.cfg.d/tests"
    printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$tree/usr/sbin/policy-rc.d"
    printf 'Defaults !fqdn, env_keep += DEBIAN_FRONTEND\n%s ALL=(ALL) NOPASSWD: ALL\n' "$user" |
        install -m 440 /dev/stdin "$tree/etc/sudoers.d/tests"
}

copy_minimal_tree() {
    bootstrap "$1"
    rm -rf --one-file-system "$tree" "$tree.complete"
    cp --archive --reflink=auto "$trees/minimal-$1/root" "$tree"
    mkdir -p "$tree/dev/net" "$tree/var/cache/ccache"
    mknod -m 666 "$tree/dev/net/tun" c 10 200
    as_root useradd --create-home --key HOME_MODE=0755 --uid "$user_id" "$user"
    touch "$tree.complete"
}

# fresh_tree NAME RELEASE: makes $tree a Debian with nothing but apt, sudo and ccache.
fresh_tree() {
    choose_tree "$1"
    copy_minimal_tree "$2"
    configure_tree
}

# kept_tree NAME RELEASE: the same, but with the packages that earlier runs installed.
kept_tree() {
    choose_tree "$1"
    [[ -e $tree.complete && -d $tree ]] || copy_minimal_tree "$2"
    configure_tree
    quietly as_root dpkg --configure --pending
}

discard_tree() {
    rm -rf --one-file-system "$tree" "$tree.complete"
    exec {lock}>&-
}

# Puts the history, and the files that git does not ignore as they now stand, at $checkout.
copy_checkout() {
    local copy=$tree$checkout
    rm -rf --one-file-system "$copy"
    git -c advice.detachedHead=false clone --quiet --no-local --no-checkout "$root" "$copy"
    git -C "$copy" reset --quiet --no-refresh
    git -C "$root" ls-files -z --cached --others --exclude-standard | sort -zu |
        comm -z -23 - <(git -C "$root" ls-files -z --deleted | sort -zu) |
        tar -C "$root" --null --files-from - --create | tar -C "$copy" --extract
    chown -R "$user_id:$user_id" "$copy"
    printf '[safe]\n\tdirectory = *\n' >"$tree/root/.gitconfig"
}

# Runs as the first process of new namespaces, and stays to reap orphans. The kernel makes no user
# namespace for a process under chroot, hence pivot_root.
enter_tree() {
    mount --bind "$1" "$1"
    mount -o remount,bind,suid,dev,exec "$1"
    cd "$1" || return
    mount -t proc proc proc
    mount -t sysfs -o ro sysfs sys
    mount -t devpts -o ptmxmode=666 devpts dev/pts
    mount -t tmpfs tmpfs dev/shm
    mount -t tmpfs -o mode=755 tmpfs run
    mount --bind ../debs var/cache/apt/archives
    mount --bind ../ccache var/cache/ccache
    pivot_root . mnt
    hash -r
    umount --lazy /mnt
    "${@:2}" || exit
}

# in_tree USER HOME COMMAND...: it starts in the checkout, if the tree has one.
in_tree() {
    local directory=$checkout
    [[ -d $tree$checkout ]] || directory=/
    setpriv --pdeathsig KILL unshare --mount --pid --ipc --uts --fork --kill-child \
        env --ignore-environment PATH=/usr/sbin:/usr/bin:/sbin:/bin \
        bash -ec "$(declare -f enter_tree); enter_tree \"\$@\"" "${0##*/}" "$tree" \
        setpriv --reuid "$1" --regid "$1" --init-groups \
        env --chdir "$directory" HOME="$2" USER="$1" LANG=C.UTF-8 CCACHE_DIR=/var/cache/ccache \
        DEBIAN_FRONTEND=noninteractive "${@:3}" </dev/null
}

as_root() {
    in_tree root /root "$@"
}

as_user() {
    in_tree "$user" "$home" PATH=/usr/bin:/bin "$@"
}

install_in_tree() {
    quietly as_root apt-get update
    quietly as_root apt-get install --no-install-recommends "$@"
}

# code_block PAGE TEXT: the first fenced block of a Markdown page that holds the text.
code_block() {
    awk -v text="$2" '
        !/^```/ { block = block $0 "\n"; next }
        inside && index(block, text) { printf "%s", block; found = 1; exit }
        { inside = !inside; block = "" }
        END { exit !found }' "$1" || die "$1 has no example with '$2'"
}

# expect TEXT COMMAND...: the command must succeed, and its output must end with these lines.
expect() {
    local output
    output=$("${@:2}") || die "this failed: ${*:2}"$'\n'"$output"
    [[ $'\n'$output == *$'\n'"$1" ]] || die "expected '$1' from: ${*:2}"$'\n'"$output"
}
