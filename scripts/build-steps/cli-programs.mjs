// Node takes longer to load the CLI's modules one by one than the CLI takes to run, so each program becomes one file.
// The files in commands/ stay apart: they are loaded only when they are asked for.
import { build } from "esbuild";

await build({
  entryPoints: ["dist/src/cli/main.js", "dist/src/cli/g3n.js"],
  outdir: "dist/src/cli",
  allowOverwrite: true,
  bundle: true,
  packages: "external",
  platform: "node",
  target: "node20.19",
  // Still an ES module, but one that uses `require`: an `import` of a built-in module loads all that it offers lazily.
  format: "iife",
  banner: {
    js: [
      "const moduleUrl = import.meta.url;",
      'const require = process.getBuiltinModule("node:module").createRequire(moduleUrl);',
    ].join("\n"),
  },
  define: { "import.meta.url": "moduleUrl" },
  logLevel: "error",
});
