# Sourced by run: a PostgreSQL server of our own, on the loopback address.

# start_postgres FOLDER exports its URL as TRCRPDB_POSTGRES, if a server can be had.
start_postgres() {
    if ! compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null; then
        if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
            echo "PostgreSQL is not installed, so its tests will skip." >&2
            return
        fi
        apt-get update -qq
        # The package would otherwise make and start a server of its own.
        DEBIAN_FRONTEND=noninteractive apt-get install -qq postgresql-common >/dev/null
        echo 'create_main_cluster = false' >>/etc/postgresql-common/createcluster.conf
        DEBIAN_FRONTEND=noninteractive apt-get install -qq postgresql >/dev/null
    fi
    local password port
    postgres_folder="$1"
    postgres_programs="$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -1)"
    password="$(python3 -c 'import secrets; print(secrets.token_hex(12))')"
    port="$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')"
    echo "$password" >"$1/password"
    if [ "$(id -u)" = 0 ]; then chown -R postgres "$1"; fi
    run_postgres initdb -D data -U tester --pwfile password -A scram-sha-256 -E UTF8 --no-sync
    run_postgres pg_ctl -D data -l log -w start -o "-h 127.0.0.1 -p $port -k '' -F"
    export TRCRPDB_POSTGRES="postgresql+psycopg://tester:$password@127.0.0.1:$port/postgres"
}

stop_postgres() {
    if [ -n "${postgres_folder:-}" ]; then run_postgres pg_ctl -D data -m immediate stop; fi
}

# The server refuses to run as root.
run_postgres() {
    local as=()
    if [ "$(id -u)" = 0 ]; then as=(runuser -u postgres --); fi
    (cd "$postgres_folder" && "${as[@]}" "$postgres_programs/$1" "${@:2}" >/dev/null)
}
