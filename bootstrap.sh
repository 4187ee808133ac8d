#!/usr/bin/env bash
# Install what a command needs on Debian or Ubuntu, with .venv built from the lock file, and run the command in it.
#
#   sudo ./bootstrap.sh coyote run paper
#   sudo ./bootstrap.sh tox
#
# Without root or apt it builds .venv alone, which is enough for every command that does not emulate.
set -euo pipefail

project=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
venv=${COYOTE_VENV:-$project/.venv}
policy=/usr/sbin/policy-rc.d
etc=/etc

say() { printf 'bootstrap: %s\n' "$*" >&2; }

under_sudo() { ((EUID == 0 && ${SUDO_UID:-0} != 0)); }

# What the command needs

# The parts of the lock file, each with those before it: see bootstrap_venv.py.
parts_for() {
    case "${1:-} ${2:-}" in
    "coyote doctor" | "coyote verify") echo lab ;;
    "coyote run") if [[ -f $project/scenarios/bundled/${3:-}.scenario.yaml && ! -f $3 ]]; then echo lab; else echo lab solvers; fi ;;
    "coyote "* | "dask "*) echo lab solvers ;;
    *) echo lab solvers tests ;;
    esac
}

needs_bird() {
    [[ ${1:-} == coyote ]] || return 0
    local word file
    for word; do
        case ${word#--*=} in bird | mixed) return 0 ;; esac
        for file in "$word" "$project/scenarios/bundled/$word".*.yaml; do
            if [[ -f $file ]] && grep -qsw daemon -- "$file" && grep -qswE 'bird|mixed' -- "$file"; then return 0; fi
        done
    done
    return 1
}

python_packages() {
    echo ca-certificates python3-venv util-linux
    # Ubuntu 22.04 has Python 3.10 by default.
    if grep -qs '^VERSION_CODENAME=jammy' "$etc/os-release"; then echo python3.11-venv; fi
}

packages_for() {
    echo frr iperf3 iproute2 mininet nftables
    # Debian's bird2 cannot stand beside another BIRD.
    if needs_bird "$@" && ! command -v bird >/dev/null; then echo bird2; fi
    local words=" ${*//[,=]/ } "
    if [[ ${1:-} == tox && ${words// -e/ } == *" vm "* ]]; then sed 's/#.*//' "$project/vm/host-packages.txt"; fi
    if [[ ${1:-} == tox || ${1:-} == pytest ]]; then
        # The tests install the project from a git URL, and open the report in a browser whose driver needs libatomic.
        echo git libatomic1
        if grep -qs '^ID=debian' "$etc/os-release"; then echo chromium; fi
    fi
    # A long test compiles the reports' tables.
    if [[ ${1:-} == tox && ${words// -e/ } == *" long "* ]]; then echo texlive-latex-base texlive-latex-recommended; fi
    # These make a fresh Debian in a folder, and check the signatures of its packages.
    case "${1:-}:${words// -e/ }" in
    tox:*" debian13 "* | *" -m benchmarks "* | *" -m checks.fresh_root "*) echo debian-archive-keyring debootstrap git gpgv ;;
    esac
    # ipmininet calls ssh-keygen when it is imported, and sysctl for each router.
    if [[ ${1:-} != coyote && ($words == *ipmininet* || $words == *" -m benchmarks "*) ]]; then echo openssh-client procps; fi
}

# Debian's packages

missing() {
    local package
    for package; do
        [[ $(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || echo "$package"
    done
}

boot_links() {
    local link
    for link in "$etc"/systemd/system/{default,graphical,multi-user,sockets}.target.wants/*.{path,service,socket} "$etc"/rc2.d/S*; do
        if [[ -L $link ]]; then echo "$link"; fi
    done
}

disable_all_but() {
    local link
    boot_links | while read -r link; do
        if grep -qxF -- "$link" <<<"$1"; then continue; fi
        if [[ $link == */rc2.d/* ]]; then update-rc.d "${link##*/S??}" disable </dev/null 2>/dev/null || true; else rm -f "$link"; fi
    done
}

# The lab starts its own daemons, so the services of the packages and their dependencies start neither now nor at boot.
install_quietly() (
    (($#)) || exit 0
    if [[ ! -e $policy.coyote ]]; then
        if [[ -e $policy ]]; then mv "$policy" "$policy.coyote"; else : >"$policy.coyote"; fi
    fi
    enabled=$(boot_links)
    trap 'disable_all_but "$enabled"
        if [[ -s $policy.coyote ]]; then mv "$policy.coyote" "$policy"; else rm -f "$policy" "$policy.coyote"; fi' EXIT
    printf '#!/bin/sh\nexit 101\n' >"$policy"
    chmod 755 "$policy"

    say "installing $* with apt"
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends \
        -o DPkg::Lock::Timeout=300 "$@" </dev/null >/dev/null
    say "apt has installed $*"
)

# .venv

# Under sudo the user builds .venv, and so owns it. Root does only where the user could not.
choose_builder() {
    builder=(env)
    under_sudo || return 0
    local home place=$venv
    home=$(getent passwd "$SUDO_UID" | cut -d: -f6) || true
    local user=(setpriv --reuid "$SUDO_UID" --regid "${SUDO_GID:-$SUDO_UID}" --clear-groups env "HOME=${home:-/}")
    until [[ -e $place ]]; do place=$(dirname "$place"); done
    if "${user[@]}" test -w "$place" -a -r "$project/pyproject.toml" 2>/dev/null; then builder=("${user[@]}"); fi
}

find_python() {
    local candidate
    for candidate in ${PYTHON:+"$PYTHON"} /usr/bin/python3 python3 python3.13 python3.12 python3.11; do
        if "${builder[@]}" "$candidate" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    say "Python 3.11 or later with venv is needed. Install it, or name it in PYTHON."
    return 3
}

build_venv() {
    local parts=$1 stamp python
    stamp="$(cat "$project/requirements.lock" "$project/pyproject.toml" <(echo "$project") | cksum) $parts"
    if [[ $(cat "$venv/coyote-stamp" 2>/dev/null) == "$stamp"* ]] && "$venv/bin/python" -c '' 2>/dev/null; then
        return
    fi
    choose_builder
    if ! "$venv/bin/python" -c '' 2>/dev/null; then
        python=$(find_python)
        say "making $venv"
        if [[ -f $venv/pyvenv.cfg ]]; then rm -f "$venv"/bin/python{,3,3.??}; fi
        "${builder[@]}" "$python" -m venv --without-pip "$venv"
    fi
    rm -f "$venv/coyote-stamp"
    "${builder[@]}" "$venv/bin/python" -P "$project/bootstrap_venv.py" "${parts##* }" >&2
    "${builder[@]}" tee "$venv/coyote-stamp" <<<"$stamp" >/dev/null
}

# The command

# shellcheck disable=SC2046,SC2086  # Lists of packages are split into words.
install_for() {
    local first='' others=''
    if command -v apt-get >/dev/null; then
        others=$(packages_for "$@")
        first=$(missing $(python_packages)) others=$(missing $others)
    fi
    if [[ -n $first$others ]] && ((EUID != 0)); then
        say "not root, so" $first $others "stay uninstalled; use sudo to run the lab"
        first='' others=''
    elif [[ -n $first$others ]]; then
        say "updating apt's package lists"
        apt-get update -qq >&2 || say "some package lists could not be updated"
    fi
    install_quietly $first
    # Both at once. Unlike a background job, each side of a pipe hears Ctrl-C.
    install_quietly $others | build_venv "$(parts_for "$@")"
}

# What root wrote into the user's clone, the user could neither update nor remove.
keep_caches_apart() {
    COYOTE_CACHE=~root/.cache/coyote-te/$(cksum <<<"$project" | cut -d' ' -f1)
    export COYOTE_CACHE PYTHONDONTWRITEBYTECODE=1 NUMBA_CACHE_DIR=~root/.cache/numba
    export MYPY_CACHE_DIR=$COYOTE_CACHE/mypy RUFF_CACHE_DIR=$COYOTE_CACHE/ruff
    export HYPOTHESIS_STORAGE_DIRECTORY=$COYOTE_CACHE/hypothesis
    export PYTEST_ADDOPTS="-o cache_dir=$COYOTE_CACHE/pytest ${PYTEST_ADDOPTS:-}"
}

main() {
    PATH=$PATH:/usr/local/sbin:/usr/sbin:/sbin
    # apt and pip change folders, and apt gives up on a temporary one that is missing.
    if [[ -d ${TMPDIR:-} ]]; then TMPDIR=$(cd "$TMPDIR" && pwd); else unset TMPDIR; fi
    install_for "$@"
    export COYOTE_VENV=$venv VIRTUAL_ENV=$venv PATH=$venv/bin:$PATH
    if under_sudo; then keep_caches_apart; fi
    if (($#)); then exec "$@"; fi
    say "ready. Try: sudo ./bootstrap.sh coyote run paper"
}

if [[ ${BASH_SOURCE[0]} == "$0" ]]; then main "$@"; fi
