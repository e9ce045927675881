#!/usr/bin/env bash
# Build the image as npfocus:VERSION, and check that it gives that version and runs its demo.
set -euo pipefail
cd "$(dirname "$0")/.."

version=$(sed -n 's/^__version__ = "\(.*\)"$/\1/p' npfocus/__init__.py)
image=npfocus:$version
build=(build --file docker/Dockerfile --build-arg "VERSION=$version" --tag "$image")

# Without a container engine, buildah builds the Dockerfile as root, and needs neither a daemon nor a registry.
# Debian's Python stands in for the official images, under their names, so this has a store of its own.
build_with_buildah() {
    export BUILDAH_ISOLATION=chroot
    buildah=(buildah --root "$PWD/.tools/buildah" --storage-driver vfs)
    # pip gets the host's settings and certificates, which stay out of the image.
    local file host=()
    for file in /etc/pip.conf /etc/ssl/certs/ca-certificates.crt; do
        if [[ -f $file ]]; then host+=(--volume "$file:$file:ro"); fi
    done

    local -a bases
    mapfile -t bases < <(awk '$1 == "FROM" { print "docker.io/library/" $2 }' docker/Dockerfile)
    if ! "${buildah[@]}" inspect --type image "${bases[0]}" >/dev/null 2>&1; then
        container=$("${buildah[@]}" from scratch)
        debootstrap --variant=minbase --include=python3,python3-venv,python-is-python3,ca-certificates bookworm \
            "$("${buildah[@]}" mount "$container")" >/dev/null
        "${buildah[@]}" commit --quiet "$container" "${bases[1]}"
        "${buildah[@]}" run "$container" apt-get install -qq --no-install-recommends gcc libc6-dev python3-dev >/dev/null
        "${buildah[@]}" commit --quiet --rm "$container" "${bases[0]}"
    fi

    "${buildah[@]}" "${build[@]}" --pull-never "${host[@]}" .
    container=$("${buildah[@]}" from --pull-never "$image")
    trap '"${buildah[@]}" rm "$container" >/dev/null' EXIT
    npfocus=("${buildah[@]}" run "$container" -- npfocus)
}

for engine in docker podman buildah; do
    if "$engine" info >/dev/null 2>&1; then break; fi
done
if [[ $engine != buildah ]]; then
    "$engine" "${build[@]}" .
    npfocus=("$engine" run --rm --read-only --tmpfs=/tmp --cap-drop=ALL --network=none "$image")
elif command -v buildah >/dev/null && command -v debootstrap >/dev/null; then
    build_with_buildah
else
    echo "error: building the image needs Docker or Podman, or else buildah and debootstrap." >&2
    exit 1
fi

"${npfocus[@]}" demo
if [[ $("${npfocus[@]}" --version) != *" $version" ]]; then
    echo "error: the image does not hold release $version." >&2
    exit 1
fi
echo "Built $image with $engine, and ran its demo."
