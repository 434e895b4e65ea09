/** Reads a conda `environment.yml`, whatever the file is named. */

import { isMap } from 'yaml';
import type { SourceFiles } from '../../api/source.ts';
import type { Dependencies } from '../dependencies.ts';
import { boundedFlatMap } from '../files/limits.ts';
import { invalidAt } from '../files/origin.ts';
import { logicalLines } from '../pip/lines.ts';
import { readRequirementLines } from '../pip/requirements-file.ts';
import { parseChannel, parseCondaSpec } from './match-spec.ts';
import { readYaml } from './yaml.ts';

export function readEnvironmentFile(file: string, files: SourceFiles): Dependencies {
  const { top, originOf, textOf, itemsOf, entriesOf } = readYaml(file, files);
  if (!isMap(top) || !top.has('dependencies')) {
    throw invalidAt(originOf(top), 'a conda file has a list named dependencies. Write one with `conda env export`.');
  }
  const field = (name: string): unknown => top.get(name, true);
  const items = itemsOf(field('dependencies'), 'dependencies');

  const pip = items.filter(isMap).flatMap((section) =>
    entriesOf(section, 'pip').flatMap(([key, list]) => {
      if (textOf(key) === 'pip') return itemsOf(list, 'pip');
      throw invalidAt(originOf(key), `"${textOf(key)}:" is not a section that conda reads. Only pip: is.`);
    }),
  );
  const lines = boundedFlatMap(pip, file, (item) =>
    logicalLines(textOf(item)).map(({ text }) => ({ text, number: originOf(item).line })),
  );
  const variables = entriesOf(field('variables'), 'variables').map(([key, value]): [string, string] => {
    if (/^[A-Za-z_]\w*$/.test(textOf(key)) && !textOf(value).includes('\0')) return [textOf(key), textOf(value)];
    throw invalidAt(originOf(key), `"${textOf(key)}" cannot be a variable. Name it with letters, digits and _.`);
  });
  return {
    ...readRequirementLines(file, lines, files),
    conda: {
      kind: 'environment',
      file,
      channels: itemsOf(field('channels'), 'channels')
        .map((item) => parseChannel(textOf(item), originOf(item)))
        .filter(({ name }) => name !== 'nodefaults'),
      specs: items.filter((item) => !isMap(item)).map((item) => parseCondaSpec(textOf(item), originOf(item))),
      variables: variables.sort(([a], [b]) => (a < b ? -1 : 1)),
    },
  };
}
