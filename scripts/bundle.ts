// Bundles the command into dist/. Each subcommand is its own chunk, so none loads what only another needs.
import { cp, rm } from 'node:fs/promises';
import { build } from 'esbuild';

const outdir = process.argv[2] ?? 'dist';

await rm(outdir, { recursive: true, force: true });
await build({
  entryPoints: { sparkenv: 'src/cli/main.ts' },
  outdir,
  outExtension: { '.js': '.mjs' },
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  // The Kubernetes client asks for undici 8, which crashes on Node 20.
  alias: { undici: 'undici' },
  // CommonJS dependencies call require() for Node's own modules.
  banner: {
    js: "import { createRequire as __require_from } from 'node:module'; const require = __require_from(import.meta.url);",
  },
  logLevel: 'warning',
});
await cp('src/builder/python', `${outdir}/python`, {
  recursive: true,
  filter: (path) => !path.includes('__pycache__'),
});
