/** Creates a virtual environment, and installs the resolved packages into it with uv. */
import { writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { stringify } from 'smol-toml';
import { type BuildContext, counted } from '../context.ts';
import type { ResolvedPackage } from '../resolve/lock.ts';
import { uvFailure } from '../resolve/uv-failure.ts';
import { allEnded } from '../system/all-ended.ts';
import { platformOptions, runUv } from '../system/uv.ts';
import { sitePackagesOf } from '../target/interpreter.ts';
import { type FetchedPackage, fetchWheels } from './fetch.ts';
import { conflictingPackages, type InstalledPackage, readInstalled } from './installed.ts';

export interface Installation {
  wheels: FetchedPackage[];
  installed: InstalledPackage[];
}

/**
 * How long fetched wheels are collected before they are installed.
 * Wheels from a fast index then share one run of uv, which unpacks them on all cores.
 */
const BATCH_MS = 500;

/** The environment is relocatable: each console script starts the interpreter in its own folder. */
export async function createVirtualenv(root: string, context: BuildContext): Promise<void> {
  const { ok, stderr } = await runUv(context, ['venv', '--relocatable', '--no-project', root]);
  if (!ok) throw uvFailure(stderr, context);
}

/** Installs exactly these packages into a virtual environment. Installing starts while others are still downloading. */
export async function installPackages(
  packages: ResolvedPackage[],
  root: string,
  context: BuildContext,
): Promise<Installation> {
  if (packages.length === 0) return { wheels: [], installed: [] };
  const ready: FetchedPackage[] = [];
  const fetching = fetchWheels(packages, context, (wheel) => ready.push(wheel));
  const installWhileFetching = async (): Promise<void> => {
    const ended = Promise.allSettled([fetching]);
    while (!(await Promise.race([ended, sleep(BATCH_MS, undefined, { ref: false })])))
      await install(ready.splice(0), root, context);
  };
  const [wheels] = await allEnded([fetching, installWhileFetching()]);
  context.progress(`Installing ${counted(wheels.length, 'package')}`);
  await install(ready, root, context);

  const installed = await readInstalled(join(root, sitePackagesOf(context.interpreter)));
  // When two packages have the same file, the order of their downloads decides whose stays.
  // Reinstalling them in a fixed order makes the archive reproducible.
  const conflicting = conflictingPackages(installed);
  for (const wheel of wheels.filter(({ name }) => conflicting.includes(name))) {
    await install([wheel], root, context, '--reinstall');
  }
  return { wheels, installed };
}

/**
 * The wheels are passed in a lock file.
 * Given their paths instead, uv would not notice that it has unpacked them before.
 */
async function install(
  wheels: FetchedPackage[],
  root: string,
  context: BuildContext,
  ...options: string[]
): Promise<void> {
  if (wheels.length === 0) return;
  const packages = wheels.map(({ wheel, sha256, unchecked }) => {
    const [name, version] = basename(wheel).split('-');
    return { name, version, wheels: [{ url: pathToFileURL(wheel).href, hashes: unchecked ? { sha256 } : {} }] };
  });
  const lock = 'pylock.install.toml';
  await writeFile(join(context.work, lock), stringify({ 'lock-version': '1.0', 'created-by': 'sparkenv', packages }));
  const args = ['pip', 'install', '--python', join(root, 'bin', 'python'), '--offline', `--requirements=${lock}`];
  const { ok, stderr } = await runUv(context, [...args, ...platformOptions(context), ...options]);
  if (!ok) throw uvFailure(stderr, context);
}
