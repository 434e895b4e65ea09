import { expect, test } from 'vitest';
import { inlineFiles } from '../../src/api/source.ts';
import { Spec } from '../../src/api/spec.ts';
import { readInputs } from '../../src/dependencies/inputs.ts';
import { leftOutWarnings } from '../../src/dependencies/left-out.ts';

const PROJECT = '[project]\nname = "lib"\nversion = "1"\ndependencies = ["six"]\n';

function read(files, source = {}, packages?) {
  const spec = Spec.parse({ image: 'spark', packages, source: { files, ...source } });
  const inputs = readInputs(spec, inlineFiles(spec.source));
  return { ...inputs, warnings: leftOutWarnings(spec.source, inlineFiles(spec.source), inputs) };
}

test.each([
  ['./lib', 'lib/pyproject.toml'],
  ['lib @ ./lib', 'lib/pyproject.toml'],
  ['./lib-1-py3-none-any.whl', 'lib-1-py3-none-any.whl'],
])('a source needs no dependency file to supply the package %s', (line, path) => {
  expect(read({ [path]: PROJECT }, {}, [line])).toMatchObject({ localFiles: [path], warnings: [] });
});

test('a source that supplies nothing, or is asked for extras, still needs one', () => {
  const files = { 'lib/pyproject.toml': PROJECT };
  expect(() => read(files, {}, ['six'])).toThrow('The source has no requirements.txt');
  expect(() => read(files, { extras: ['plots'] }, ['./lib'])).toThrow('The source has no requirements.txt');
});

test.each([
  ['pyproject.TOML', 'pyproject.toml', PROJECT],
  ['pipfile', 'Pipfile', '[packages]\nsix = "*"\n'],
  ['Requirements.txt', 'requirements.txt', 'six\n'],
])('%s is to be renamed %s, and is then read', (name, usual, text) => {
  const advice = `Rename it to ${usual}.`;
  expect(() => read({ [name]: text })).toThrow(advice);
  expect(read({ [name]: text, 'job.py': '' }, { scripts: ['job.py'] }).warnings).toEqual([
    expect.stringContaining(advice),
  ]);
  expect(read({ [usual]: text }).requirements).toMatchObject([{ name: 'six' }]);
});

test("the case of a named file, or of a local project's, is explained too", () => {
  const files = { 'Lib/pyproject.TOML': PROJECT };
  expect(() => read(files, { file: 'Lib/pyproject.TOML' })).toThrow('Rename it to Lib/pyproject.toml.');
  expect(() => read(files, {}, ['./Lib'])).toThrow('Rename it to Lib/pyproject.toml.');
});

test.each([
  [`\`\`\`toml\n${PROJECT}\`\`\`\n`, /line 1: .*Markdown code fence/],
  [`${PROJECT}\`\`\`\n`, /line 5: .*Markdown code fence/],
  [PROJECT.replace('name =', 'name\u00A0='), /line 2: .*non-breaking space/],
  [PROJECT.replace('["six"]', '[\n\u00A0\u00A0"six",\n]'), /line 5: .*non-breaking space/],
  [PROJECT.replace('name =', '\u200Bname ='), /line 2: .*zero-width space/],
  [PROJECT.replace('"lib"', '\u201Clib\u201D'), /line 2: .*curly quote/],
  [`${PROJECT}description = "a\u00A0b" oops\n`, /line 5: .*Correct it/],
])('a TOML error names what pasting left in %j', (text, message) => {
  expect(() => read({ 'pyproject.toml': text })).toThrow(message);
});
