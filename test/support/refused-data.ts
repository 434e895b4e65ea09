const made = { name: 'a', run: 'pass' };
const fetched = { name: 'b', url: 'https://files.test/b.zip', sha256: 'a'.repeat(64) };

/** Specs that both the command and the API server must refuse, each with a part of the message. */
export const REFUSED_DATA: [object, string][] = [
  [{ data: [{ name: 'a' }] }, 'set exactly one of run and url'],
  [{ data: [{ ...made, ...fetched }] }, 'set exactly one of run and url'],
  [{ data: [{ name: 'b', url: fetched.url }] }, 'url needs sha256'],
  [{ data: [{ ...made, sha256: fetched.sha256 }] }, 'sha256 is only for url'],
  [{ data: [{ ...fetched, secretRef: { name: 'hub' } }] }, 'secretRef is only for run'],
  [{ data: [{ ...fetched, url: 'https://me:pw@files.test/b' }] }, 'spec.data[0].url'],
  [{ data: [{ ...made, name: '../a' }] }, 'spec.data[0].name'],
  [{ data: [made, made] }, 'two entries have the same name'],
  [{ data: [made, fetched].map((entry) => ({ ...entry, variable: 'A' })) }, 'two entries have the same variable'],
  [{ data: [{ ...made, variable: 'A' }], env: { A: '' } }, 'variable is in env too'],
  [{ data: [{ ...made, variable: 'A=B' }] }, 'spec.data[0].variable'],
  [{ data: [{ ...made, variable: 'PYSPARK_PYTHON' }] }, 'needs this variable'],
];
