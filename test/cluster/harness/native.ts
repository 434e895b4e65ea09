// What the test of examples/native needs: real conda packages, and wheels.
import { condaMirror } from '../../support/conda-mirror.ts';
import { wheelhouse } from '../../support/wheels.ts';
import { PYTHON } from './images.ts';

/** The test locks this, although the index has a newer version. */
export const OLDER_RELEASE = 'packaging==24.2';

export async function nativePackages(): Promise<{ channel: string; wheelhouses: string[] }> {
  const wheels = (requirements: string[]) => wheelhouse(requirements, [`--python-version=${PYTHON}`]);
  return {
    channel: await condaMirror([`python=${PYTHON}`, 'unixodbc', 'tesseract']),
    wheelhouses: [await wheels(['pyodbc', 'pytesseract']), await wheels([OLDER_RELEASE])],
  };
}
