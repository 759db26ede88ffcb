version: v2
clean: true
inputs:
  # Outside this repository: node_modules/usm/proto, or a copy of that folder.
  - directory: ../../proto
managed:
  enabled: true
  override:
    - file_option: go_package_prefix
      value: example.com/usm-example/gen
plugins:
  - local: [go, run, google.golang.org/protobuf/cmd/protoc-gen-go]
    out: gen
    opt: paths=source_relative
  - local: [go, run, connectrpc.com/connect/cmd/protoc-gen-connect-go]
    out: gen
    opt: [paths=source_relative, simple]
