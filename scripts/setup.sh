# Sourced by the other scripts: installs what is missing, and puts .venv on the PATH.
#   setup EXTRAS PACKAGE...    EXTRAS as for pip, such as "[dev]"; Debian packages
# A PACKAGE like "a|b" is content with either, and otherwise installs the first.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${MANYPATH_VENV:-$root/.venv}
export PATH="$PATH:/usr/sbin:/sbin"
unset PYTHONDONTWRITEBYTECODE # or each of a lab's daemons would compile the sources anew

demo_packages=(iproute2 frr "bird2|bird3" nftables iputils-ping)
test_packages=("${demo_packages[@]}" ethtool git gobgpd iperf3 iptables procps tcpdump traceroute)
guest_packages=(cpio debian-archive-keyring kmod mmdebstrap qemu-system-x86)

say() { printf '%s\n' "$*" >&2; }
fail() { say "$(basename "$0"): $*"; exit 2; }

installed() {
    local name
    for name in ${1//|/ }; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$name" 2>/dev/null)" != installed ] || return 0
    done
    return 1
}

usable_python() {
    "$1" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
}

install_packages() {
    local missing=() package
    if ! command -v dpkg-query >/dev/null; then
        say "This is not Debian, so nothing is installed for you. Labs use: $*"
        return
    fi
    for package in "$@"; do installed "$package" || missing+=("${package%%|*}"); done
    usable_python python3 || installed python3-venv || missing+=(python3-venv)
    [ ${#missing[@]} -gt 0 ] || return 0
    if [ "$(id -u)" != 0 ]; then
        say "Not root, so these Debian packages stay missing: ${missing[*]}"
        return
    fi
    say "Installing Debian packages: ${missing[*]}"
    say "None of their services will be started or enabled."
    export DEBIAN_FRONTEND=noninteractive
    apt-get -qq update >&2 || say "Some package lists could not be updated."
    refuse_removals "${missing[@]}"
    without_services "${missing[@]}" || fail "could not install ${missing[*]}"
}

refuse_removals() {
    local lost
    lost=$(apt-get --simulate --no-install-recommends install "$@" 2>/dev/null |
        awk '$1 == "Remv" { printf " %s", $2 }') || true
    [ -z "$lost" ] || fail "installing $* would remove$lost, so nothing was installed"
}

# Debian starts a package's service unless policy-rc.d forbids it, and enables it for the next boot.
without_services() (
    policy=/usr/sbin/policy-rc.d log=$(mktemp)
    [ ! -e $policy ] || mv -n $policy $policy.before-manypath
    trap 'rm -f $policy $log; [ ! -e $policy.before-manypath ] || mv $policy.before-manypath $policy' EXIT
    trap 'exit 130' INT TERM
    printf '#!/bin/sh\nexit 101\n' >$policy && chmod +x $policy || exit
    apt-get -qq -y --no-remove --no-install-recommends -o Dpkg::Use-Pty=0 install "$@" >"$log" 2>&1 ||
        { cat "$log" >&2; exit 1; }
    if command -v systemctl >/dev/null; then
        for unit in $(dpkg-query -L "$@" | sed -n 's|.*/systemd/system/\([^/@]*\.service\)$|\1|p'); do
            systemctl --quiet disable "$unit" 2>/dev/null || true
        done
    fi
)

# What an install depends on. It builds the eBPF object, so that and its source count too.
fingerprint() (
    cd "$root"
    { pwd; cat setup.* pyproject.toml; find fib -name '*.[cho]' | sort | xargs -r cat; } | cksum
)

is_current() {
    [ -x "$venv/bin/python" ] && [ "$(cat "$venv/.installed$1" 2>/dev/null)" = "$(fingerprint)" ]
}

# pip writes to the checkout and to the venv, which may be another user's, as after a run with sudo.
can_install_in_place() {
    local path
    for path in "$root" "$root/fib/bpf" "$root"/*.egg-info "$venv"; do
        [ -w "$path" ] || [ ! -e "$path" ] || return
    done
}

# Debian's Python has no pip of its own until root installs python3-venv, but anyone may unpack one.
make_venv() (
    ! usable_python python3 || exec python3 -m venv "$venv"
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || exit
    python3 -m venv --without-pip "$venv" && cd "$venv" && apt-get -qq download python3-pip-whl &&
        dpkg-deb -x python3-pip-whl_*.deb seed || exit
    wheel=$(find seed -name 'pip-*.whl')
    bin/python "$wheel/pip" install --quiet --no-index "$wheel" && rm -r seed python3-pip-whl_*.deb
)

pip_install() {
    say "Installing manypath and its Python packages into $venv"
    [ -x "$venv/bin/pip" ] || make_venv >&2 ||
        fail "cannot make a venv in $venv with Python 3.11 or later; try sudo, or set MANYPATH_VENV"
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "$@" >&2 ||
        fail "pip could not install manypath"
}

install_copy() (
    copy=$(mktemp -d)
    trap 'rm -rf "$copy"' EXIT
    tar -C "$root" --exclude './.*' --exclude ./build --exclude '*.egg-info' -c . | tar -C "$copy" -x
    chmod -R u+w "$copy"
    pip_install "$copy$1"
)

install_project() {
    if is_current "$1" || { [ -z "$1" ] && is_current "[dev]"; }; then
        return
    elif can_install_in_place; then
        # In this mode Python needs no import hook, which would slow every start.
        pip_install --config-settings editable_mode=compat --editable "$root$1"
        fingerprint >"$venv/.installed$1"
    else
        venv=${MANYPATH_VENV:-${XDG_CACHE_HOME:-$HOME/.cache}/manypath/venv}
        install_copy "$1"
    fi
}

setup() {
    install_packages "${@:2}"
    install_project "$1"
    export PATH="$venv/bin:$PATH"
}
