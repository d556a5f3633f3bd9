# Sourced by run-32-bit and run-bluez. Unpacks Debian packages into a cache, and installs nothing.

cache="${XDG_CACHE_HOME:-$HOME/.cache}/spikemesh-ci"

fail() {
    echo "$*" >&2
    exit 2
}

need() {
    command -v "$1" >/dev/null || fail "$1 is missing: apt-get install $2"
}

# unpack_debian FOLDER SUITE ARCHITECTURE PACKAGE...
# Fetches the packages and their libraries from the Debian archive that this machine's apt uses.
unpack_debian() {
    local folder=$1 suite=$2 architecture=$3 state archive package
    shift 3
    [ -d "$folder" ] && return
    need apt-get "(this needs a Debian system)"
    archive=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)
    [ -n "$archive" ] || fail "apt knows no Debian archive: run apt-get update first."
    state="$folder.partial"
    rm -rf "$state"
    mkdir -p "$state"/{lists/partial,archives/partial,root}
    touch "$state/status"
    echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $archive $suite main" \
        >"$state/sources.list"
    local apt=(
        apt-get -qq -o Acquire::Languages=none -o APT::Sandbox::User="$(id -un)"
        -o APT::Architecture="$architecture" -o APT::Architectures="$architecture"
        -o Dir::Etc::SourceList="$state/sources.list" -o Dir::Etc::SourceParts=/dev/null
        -o Dir::State="$state" -o Dir::State::Status="$state/status" -o Dir::Cache="$state"
    )
    "${apt[@]}" update
    "${apt[@]}" install --yes --download-only --no-install-recommends "$@"
    for package in "$state"/archives/*.deb; do
        dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C "$state/root"
    done
    mv "$state/root" "$folder"
    rm -rf "$state"
}
