#!/usr/bin/env bash
# Unpack ipmininet's source into FOLDER. Installing it instead would clone and build another Mininet.
set -euo pipefail
folder=${1:?usage: fetch.sh FOLDER}
[[ -d $folder/ipmininet ]] && exit
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
python3 -m venv "$work/venv"
pip=("$work/venv/bin/pip" --quiet --disable-pip-version-check)
# Its setup.py imports pkg_resources, which later setuptools lack.
"${pip[@]}" install 'setuptools<80' wheel
"${pip[@]}" download --no-deps --no-build-isolation --dest "$work" ipmininet==1.0
echo "1d0de36c94a077a431297a40f76c27576da11e3f23a317cfb43bcafb13186bc1  $work/ipmininet-1.0.tar.gz" | sha256sum --check --quiet
"${pip[@]}" install --target "$folder" mako
tar --extract --file "$work/ipmininet-1.0.tar.gz" --directory "$folder" --strip-components 1 ipmininet-1.0/ipmininet
