// `npm run bench [-- PART...]` prints the tables of docs/performance.md. Each row is a ratio within this one run.
import { existsSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';
import { READY_FILE } from '../cluster/harness/layout.ts';
import { attach, locate } from '../cluster/harness/programs.ts';
import { wheelhouse } from '../support/wheels.ts';
import { bakedImage, PACKAGES } from './baked-image.ts';
import { buildRows, launchRows } from './builds.ts';
import { clusterRows } from './cluster.ts';
import { condaRows } from './conda.ts';
import { findRows } from './find.ts';
import { jobRows } from './jobs.ts';
import { largeObjectRows } from './large-objects.ts';
import { layerRows, layerWheels } from './layers.ts';
import { formatRow, type Row } from './measure.ts';
import { releasedRows } from './released.ts';
import { scaleRows } from './scale.ts';
import { slowSourceRows } from './slow-sources.ts';
import { submitRows } from './submit.ts';
import { gatewayRows, sizeRows } from './transfers.ts';

interface Part {
  rows(): AsyncGenerator<Row>;
  needs?: string[];
  /** Downloads what the part needs, since the cluster has no network. */
  prepare?(): Promise<unknown>;
  /** The rest run before the cluster starts, since it takes a share of the cores. */
  inCluster?: boolean;
}

async function* neighbourRows(): AsyncGenerator<Row> {
  yield* slowSourceRows();
  yield* largeObjectRows();
}

const PARTS: Record<string, Part> = {
  launch: { rows: launchRows },
  small: { rows: () => buildRows('small'), needs: ['pigz'] },
  large: { rows: () => buildRows('large'), needs: ['pigz'] },
  conda: { rows: condaRows, needs: ['micromamba'] },
  size: { rows: sizeRows, needs: ['curl'] },
  gateway: { rows: gatewayRows, needs: ['curl', 'nginx'], inCluster: true },
  cluster: { rows: clusterRows, inCluster: true },
  start: { rows: jobRows, prepare: bakedImage, inCluster: true },
  layers: { rows: layerRows, prepare: layerWheels, inCluster: true },
  released: { rows: releasedRows, prepare: () => wheelhouse(PACKAGES), needs: ['curl'], inCluster: true },
  submit: { rows: submitRows, prepare: bakedImage, needs: ['docker-registry'], inCluster: true },
  neighbours: { rows: neighbourRows, inCluster: true },
  find: { rows: findRows, inCluster: true },
  scale: { rows: scaleRows, inCluster: true },
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
const unknown = chosen.find((name) => !PARTS[name]);
if (unknown) throw new Error(`There is no part ${unknown}. Choose from: ${Object.keys(PARTS).join(', ')}.`);
const missing = chosen.flatMap((name) => PARTS[name].needs ?? []).find((program) => !locate(program));
if (missing) throw new Error(`The benchmark needs ${missing}. Install it.`);

for (const name of chosen) await PARTS[name].prepare?.();

const later = existsSync(READY_FILE) ? [] : chosen.filter((name) => PARTS[name].inCluster);
const now = chosen.filter((name) => !later.includes(name));
if (now.length > 0) {
  console.log(`\n${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.versions.node}\n`);
  console.log('| What | Against | sparkenv | That | Ratio | At most |\n|---|---|---|---|---|---|');
}
for (const name of now) for await (const row of PARTS[name].rows()) console.log(formatRow(row));
if (later.length > 0) {
  const harness = join(import.meta.dirname, '../cluster/harness/main.ts');
  process.exitCode = await attach([process.execPath, harness, 'run', process.execPath, import.meta.filename, ...later]);
}
