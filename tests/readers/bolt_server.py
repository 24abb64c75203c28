"""ArcadeDB with its Bolt plug-in, on loopback, until standard input ends."""

import os
import sys

import arcadedb_embedded

folder, password, http_port, bolt_port = sys.argv[1:]
config = {
    **{"host": "127.0.0.1", "http_port": int(http_port), "bolt_port": int(bolt_port)},
    **{"mode": "production", "server_plugins": "Bolt:com.arcadedb.bolt.BoltProtocolPlugin"},
}
server = arcadedb_embedded.ArcadeDBServer(folder, password, config, {"heap_size": "512m"})
server.start()
server.create_database("shop")
print("ready", flush=True)
sys.stdin.read()
os._exit(0)
