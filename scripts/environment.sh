# Sourced by the scripts beside it. `prepare GROUP [PIP ARGUMENTS]` makes or reuses .venv, installs
# the project into it once for each version of pyproject.toml, and writes only to standard error.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
python="$root/.venv/bin/python"

prepare() {
  local group=$1 stamp="$root/.venv/installed-$1" candidate
  shift
  cmp -s "$root/pyproject.toml" "$stamp" && [ -x "$python" ] && return
  if ! "$python" -m pip --version >/dev/null 2>&1; then
    for candidate in ${PYTHON:-} python3 python3.13 python3.12 python3.11 python ""; do
      [ -n "$candidate" ] || { echo "auctiongym needs Python 3.11 or later; set PYTHON" >&2; exit 2; }
      "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
    done
    "$candidate" -m venv "$root/.venv" >&2
  fi
  echo "Installing into .venv ($group); later runs reuse it" >&2
  "$python" -m pip install --quiet --disable-pip-version-check "$@" >&2
  cp "$root/pyproject.toml" "$stamp"
}

# `add_libraries` makes or reuses .venv-libraries, which sees the packages of .venv and adds the
# other RL libraries. Those need older versions of some packages, which must stay out of .venv.
add_libraries() {
  local venv="$root/.venv-libraries" where='import sysconfig; print(sysconfig.get_path("purelib"))'
  cmp -s "$root/pyproject.toml" "$venv/installed" && [ -x "$venv/bin/python" ] && return
  echo "Installing into .venv-libraries; later runs reuse it" >&2
  "$python" -m venv --clear --without-pip "$venv" >&2
  "$python" -c "$where" >"$("$venv/bin/python" -c "$where")/shared.pth"
  "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile \
    -e "$root[test,test-libraries]" "$@" >&2
  cp "$root/pyproject.toml" "$venv/installed"
}
