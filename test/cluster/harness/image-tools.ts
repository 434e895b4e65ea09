// The programs that docs/guides/use-a-published-image.md signs, copies and scans an image with.
import { join } from 'node:path';
import { pinnedTool } from '../../../src/builder/system/tools.ts';
import { cached } from './cache.ts';
import { run } from './programs.ts';

/** The guide's flags are those of these versions. */
const PACKAGES = ['cosign=3.0', 'osv-scanner=2.2', 'crane', 'oras=1', 'jq'];

const INSTALL = `import asyncio, os, sys, rattler
async def install(folder, *specs):
    records = await rattler.solve(["conda-forge"], specs, virtual_packages=rattler.VirtualPackage.detect())
    await rattler.install(records, folder, show_progress=False)
asyncio.run(install(*sys.argv[1:]))
os._exit(0)`;

/** A folder for PATH. cosign and osv-scanner call public services by default, so run them only where no route leads out. */
export async function imageTools(): Promise<string> {
  const folder = await cached('image-tools', PACKAGES, async (target) =>
    run(['python3', '-c', INSTALL, target, ...PACKAGES], { env: { PYTHONPATH: await pinnedTool('rattler') } }),
  );
  return join(folder, 'bin');
}
