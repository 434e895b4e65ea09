/**
 * The file from which python/activate.py sets each entry's `variable`. The archive's path is known only at run time.
 */
import type { DataEntry } from '../../api/data.ts';

export const VARIABLES_FILE = 'data/.sparkenv-variables';

export function variablesText(entries: DataEntry[]): string {
  return entries.map(({ name, variable }) => (variable ? `${variable}=${name}\n` : '')).join('');
}
