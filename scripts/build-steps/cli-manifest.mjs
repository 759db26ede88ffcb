// Reading the descriptors takes longer than all the rest of a CLI command, so the build does it once.
import { writeFileSync } from "node:fs";
import { comments } from "../../dist/gen/comments.js";
import { describeCommands } from "../../dist/src/cli/describe-commands.js";
import { MANIFEST_FILE } from "../../dist/src/cli/manifest.js";
import { operations } from "../../dist/src/contract/operations.js";

writeFileSync(MANIFEST_FILE, JSON.stringify(describeCommands(operations, comments)));
