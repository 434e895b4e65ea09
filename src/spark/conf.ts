/** An application's Spark settings, in one shape for every kind, and how sparkenv's are added and taken out. */
import type { Settings } from './settings.ts';

/** The settings that hold a list of files. sparkenv adds its entries to these, and keeps the user's. */
export const LIST_KEYS = ['spark.archives', 'spark.files', 'spark.submit.pyFiles', 'spark.jars'] as const;
export type ListKey = (typeof LIST_KEYS)[number];

interface FileList {
  /** Where the user wrote it. */
  field: string;
  entries: string[];
}

export interface SparkConf {
  settings?: Settings | undefined;
  /**
   * Lists that the application sets in a field of their own, such as `deps.archives`. If that field is not empty, it
   * silently replaces the matching setting.
   */
  listFields?: Partial<Record<ListKey, FileList>>;
  /**
   * The value that the Spark operator uses for a list's setting if the application lacks it. When sparkenv writes that
   * setting, it must include these entries.
   */
  defaults?: Partial<Record<ListKey, string>>;
}

export function isListKey(key: string): key is ListKey {
  return LIST_KEYS.includes(key as ListKey);
}

/** The list that Spark will see. */
export function listInEffect(conf: SparkConf, key: ListKey): FileList {
  const list = conf.listFields?.[key];
  return list?.entries.length
    ? { field: list.field, entries: list.entries.flatMap((entry) => entry.split(',')) }
    : { field: `sparkConf["${key}"]`, entries: entriesOfSetting(conf, key) };
}

/** Adds the setting, or its entries to a list. It overwrites nothing. */
export function withSetting(conf: SparkConf, key: string, value: string): SparkConf {
  const setting = (text: string): SparkConf => ({ ...conf, settings: { ...conf.settings, [key]: text } });
  if (!isListKey(key)) return setting(conf.settings?.[key] ?? value);
  const present = new Set(listInEffect(conf, key).entries.map((entry) => entry.trim()));
  const added = value.split(',').filter((entry) => !present.has(entry));
  if (added.length === 0) return conf;
  const list = conf.listFields?.[key];
  if (!list?.entries.length) return setting([...entriesOfSetting(conf, key), ...added].join(','));
  return { ...conf, listFields: { ...conf.listFields, [key]: { ...list, entries: [...list.entries, ...added] } } };
}

/** Sets what the user gives on a command line. Entries join a list that has a field of its own, which would hide them. */
export function withUserSettings(conf: SparkConf, settings: Settings): SparkConf {
  const hidden = Object.entries(settings).filter(([key]) => isListKey(key) && conf.listFields?.[key]?.entries.length);
  const joined = hidden.reduce((all, [key, value]) => withSetting(all, key, value), conf);
  return { ...joined, settings: { ...conf.settings, ...settings } };
}

/** Takes out the setting if it has this value, or these entries from a list. */
export function withoutSetting(conf: SparkConf, key: string, value: string): SparkConf {
  const result = structuredClone(conf);
  const { settings, listFields } = result;
  if (!isListKey(key)) {
    if (settings?.[key] === value) delete settings[key];
    return result;
  }
  const removed = new Set(value.split(','));
  const others = (entries: string[]): string[] => entries.filter((other) => !removed.has(other.trim()));
  const list = listFields?.[key];
  if (list) list.entries = others(list.entries);
  if (settings?.[key]) {
    settings[key] = others(entriesOfSetting(conf, key)).join(',');
    if (settings[key] === (conf.defaults?.[key] ?? '')) delete settings[key];
  }
  return result;
}

function entriesOfSetting({ settings, defaults }: SparkConf, key: ListKey): string[] {
  const list = settings?.[key] ?? defaults?.[key];
  return list?.trim() ? list.split(',') : [];
}
