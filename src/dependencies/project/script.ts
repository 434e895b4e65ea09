/** Reads a script that lists its own dependencies (PEP 723). */
import { z } from 'zod';
import { Failure } from '../../api/failure.ts';
import type { SourceFiles } from '../../api/source.ts';
import type { Dependencies } from '../dependencies.ts';
import { type Document, parseDocument } from '../files/document.ts';
import { textOf } from '../files/text.ts';
import { parseRequirement } from '../requirements/requirement.ts';
import { UvTable, withUvTable } from '../uv/tool-uv.ts';
import { pythonRange } from './pyproject.ts';

const BLOCK = /^# \/\/\/ script\n((?:#(?: .*)?\n)*)# \/\/\/$/m;

const Metadata = z.object({
  'requires-python': z.string().optional(),
  dependencies: z.array(z.string()).default([]),
  tool: z.object({ uv: UvTable }).prefault({}),
});

/** Parses the TOML in a script's block of metadata. */
export function scriptMetadata<Data>(entry: string, files: SourceFiles, schema: z.ZodType<Data>): Document<Data> {
  const script = textOf(entry, files);
  const block = BLOCK.exec(script);
  if (!block) {
    throw new Failure(
      'InvalidSource',
      `${entry} has no block from "# /// script" to "# ///" that lists its dependencies. Add one, or name a dependency file.`,
    );
  }
  // Blank lines replace the text before the block, so that errors give the script's own line numbers.
  const text = `${script.slice(0, block.index).replace(/[^\n]/g, '')}\n${block[1]?.replace(/^# ?/gm, '')}`;
  return parseDocument(entry, text, schema);
}

export function hasScriptMetadata(entry: string, files: SourceFiles): boolean {
  return entry.endsWith('.py') && BLOCK.test(textOf(entry, files));
}

/** The script's block of metadata alone. */
export function withoutCode(entry: string, files: SourceFiles): string {
  return `${BLOCK.exec(textOf(entry, files))?.[0]}\n`;
}

export function readScript(entry: string, files: SourceFiles): Dependencies {
  const { data, find } = scriptMetadata(entry, files, Metadata);
  const requirements = data.dependencies.map((line) => parseRequirement(line, find(line)));
  return {
    ...withUvTable(requirements, { uv: data.tool.uv, find, folder: '.' }),
    requiresPython: pythonRange(data['requires-python'], find('requires-python')),
    entryScript: entry,
  };
}
