version: v2
clean: true
inputs:
  # Outside this repository: node_modules/usm/proto, or a copy of that folder.
  - directory: ../../proto
plugins:
  - local: .venv/bin/protoc-gen-py
    out: gen
  - local: .venv/bin/protoc-gen-connectrpc
    out: gen
