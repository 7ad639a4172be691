# What the scripts share: packages, builds and Debian's Python. Source it.
# shellcheck shell=bash

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit 1

BUILD_PACKAGES=(g++ meson ninja-build pkgconf libdpdk-dev libboost-dev libboost-program-options-dev libspdlog-dev
    nlohmann-json3-dev libpcap-dev libmnl-dev libsystemd-dev libgtest-dev libgmock-dev libbenchmark-dev scdoc
    libncurses-dev libbpf-dev libxdp-dev libjs-chart.js libsnmp-dev libminiupnpc-dev libsqlite3-dev libsodium-dev
    libssl-dev libicu-dev clang bpftool)
LAB_PACKAGES=(python3 python3-matplotlib iproute2 iperf3 iputils-ping ethtool util-linux conntrack nftables
    isc-dhcp-client dnsmasq-base)

# Installs those that are missing.
install_packages() {
    local package missing=() as_root=()
    for package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "Installing ${missing[*]}" >&2
    ((EUID == 0)) || as_root=(sudo)
    # apt fails if another of these scripts is using it, so they take turns.
    local in_turn=(flock scripts/lib.sh "${as_root[@]}")
    if ! "${in_turn[@]}" apt-get update -qq >&2 || ! "${in_turn[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null; then
        echo "Could not install them. As root on Debian 12 or 13, run: apt-get install ${missing[*]}" >&2
        return 1
    fi
}

# configure FOLDER [MESON OPTIONS...]
configure() {
    local folder=$1 log
    shift
    [[ -e $folder/build.ninja && $# == 0 ]] && return
    [[ -e $folder/build.ninja ]] && set -- --reconfigure "$@"
    log=$(meson setup "$folder" "$@" 2>&1) || { echo "$log" >&2 && return 1; }
}

# compile FOLDER [TARGETS...]
compile() { ninja -j "$(nproc)" -C "$@" >&2; }

# prepare [TARGETS...]: everything that the lab needs, in build/.
prepare() {
    install_packages "${BUILD_PACKAGES[@]}" "${LAB_PACKAGES[@]}"
    configure build
    compile build "$@"
}

# The one that sees Debian's modules, whatever else is on the path.
python() { PYTHONPATH=tests /usr/bin/python3 "$@"; }

# unit_tests FOLDER REPORT, and pytest REPORT [OPTIONS...]: each leaves a JUnit report in $RESULTS.
unit_tests() { "$1/tests/unit-tests" --gtest_brief=1 "--gtest_output=xml:$RESULTS/$2.xml"; }
pytest() { python -m pytest -q "--junitxml=$RESULTS/$1.xml" "${@:2}"; }

# Half of the cases on each of two cores.
simulated_tests() {
    seq 0 1 | xargs -P 2 -I SHARD_NUMBER env GTEST_TOTAL_SHARDS=2 GTEST_SHARD_INDEX=SHARD_NUMBER \
        build/tests/simulated-tests --gtest_brief=1 "--gtest_output=xml:$RESULTS/release-simulated-SHARD_NUMBER.xml"
}
