# What ci/test and ci/lint share. Sourcing it moves to the top of the tree.
# shellcheck shell=bash
cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." || exit

readonly builds=$PWD/build-ci

need_build_packages() {
    ci/need build-essential cmake ninja-build pkg-config python3 liburcu-dev libcmocka-dev \
        libbenchmark-dev libjansson-dev uthash-dev libseccomp-dev libdw-dev "$@"
}

# Debian 12's. Each release of a compiler or linter has new opinions, and only these are binding.
declare -rA reference_versions=([gcc]=12 [aarch64-linux-gnu-gcc]=12 [clang]=14 [clang-format]=14
    [clang-tidy]=14 [shellcheck]=0.9 [flake8]=5 [mypy]=1.0)

# Usage: is_reference TOOL
is_reference() {
    local about
    about=$("$1" --version) || exit
    [[ $about =~ [0-9]+\.[0-9.]+ && ${BASH_REMATCH[0]}. == "${reference_versions[${1##*/}]-}".* ]]
}

# Usage: judge TOOL COMMAND...
# Runs a check that rests on TOOL. Any version but the reference only gives advice, and briefly.
judge() {
    local advice name=${1##*/}
    if is_reference "$1"; then
        "${@:2}"
    elif ! advice=$("${@:2}" 2>&1); then
        head -n 20 <<<"$advice"
        echo "That is only advice, as this $name is not version ${reference_versions[$name]}."
    fi
}

# Usage: CC=COMPILER configure NAME [CMAKE_OPTION...]
configure() {
    local werror=OFF
    if is_reference "$CC"; then
        werror=ON
    fi
    cmake -S . -B "$builds/$1" -G Ninja --log-level=WARNING -DFITALLOC_WERROR=$werror "${@:2}" \
        >/dev/null
}

configure_clang() {
    CC=clang CXX=clang++ configure clang
}

# Usage: run_parts PREFIX "DEFAULT_PARTS" [PART...]
# Runs the function PREFIX_PART for each part. A failure ends that part, and the others go on.
run_parts() {
    local prefix=$1 known=$2 part started status summary=() failed=()
    shift 2
    for part in "$@"; do
        if [[ ! $part =~ ^[a-z0-9]+$ || " $known " != *" $part "* ]]; then
            echo "Usage: $0 [${prefix^^}...]"$'\n'"Runs all of these, or those named: $known" >&2
            [[ $part == -h || $part == --help ]] && exit 0
            echo "There is no $prefix '$part'." >&2
            exit 2
        fi
    done
    # shellcheck disable=SC2086 # a list of words
    [ $# -gt 0 ] || set -- $known
    for part in "$@"; do
        echo "== $prefix: $part"
        started=$SECONDS
        # Not in a condition, where bash would ignore -e inside the function.
        set +e
        (
            set -e
            "${prefix}_$part"
        )
        status=$?
        set -e
        [ $status -eq 0 ] || failed+=("$part")
        summary+=("$(printf '%-12s %4d s  %s' "$part" $((SECONDS - started)) \
            "$([ $status -eq 0 ] && echo ok || echo FAILED)")")
    done
    printf '%s\n' "" "${summary[@]}"
    echo "${0##*/}: $((${#summary[@]} - ${#failed[@]})) passed, ${#failed[@]} failed"
    [ ${#failed[@]} -eq 0 ]
}
