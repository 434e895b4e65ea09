import { pinnedTool } from '../../../src/builder/system/tools.ts';
import { run } from './programs.ts';

// Rattler's threads can crash an interpreter that shuts down in the ordinary way.
const INSTALL = `import asyncio, os, sys, rattler
async def install(folder, prefix, *specs):
    records = await rattler.solve(["conda-forge"], specs, virtual_packages=rattler.VirtualPackage.detect())
    await rattler.install(records, folder, alternative_target_prefix=prefix or None, show_progress=False)
asyncio.run(install(*sys.argv[1:]))
os._exit(0)`;

/** Installs packages of conda-forge into a folder. `prefix` is where they will run, if that is elsewhere. */
export async function installConda(folder: string, specs: string[], prefix = ''): Promise<void> {
  await run(['python3', '-c', INSTALL, folder, prefix, ...specs], { env: { PYTHONPATH: await pinnedTool('rattler') } });
}
