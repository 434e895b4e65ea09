import { Failure } from '../../api/failure.ts';
import { redact } from '../urls/credentials.ts';

/** Where the user wrote something, for error messages: a line of a file, or a field of the spec, which has no line. */
export interface Origin {
  file: string;
  line?: number;
}

export function describeOrigin({ file, line }: Origin): string {
  return line === undefined ? file : `${file} line ${line}`;
}

/** Lists things by where they were written, and names each file and each line once: `a.txt line 1 (x, y), line 4 (z)`. */
export function describeLines(items: { label: string; origin: Origin }[]): string {
  const files = new Map<string, Map<number | undefined, Set<string>>>();
  for (const { label, origin } of items) {
    const lines = files.get(origin.file) ?? new Map<number | undefined, Set<string>>();
    files.set(origin.file, lines.set(origin.line, (lines.get(origin.line) ?? new Set<string>()).add(label)));
  }
  const places = [...files].flatMap(([file, lines]) =>
    [...lines]
      .sort(([a = 0], [b = 0]) => a - b)
      .map(
        ([line, labels], at) =>
          `${at === 0 ? describeOrigin({ file, line }) : `line ${line}`} (${[...labels].join(', ')})`,
      ),
  );
  return places.join(', ');
}

/** A Failure that says where the mistake is, with any credentials hidden. */
export function invalidAt(origin: Origin, message: string): Failure {
  const reason = origin.line === undefined ? 'InvalidSpec' : 'InvalidSource';
  return new Failure(reason, redact(`${describeOrigin(origin)}: ${message}`));
}

/** For a file that the build does not depend on: a mistake in it must not stop the build. */
export function ifReadable<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof Failure) return undefined;
    throw error;
  }
}
