// `npm run sweep:remedies [-- PACKAGE...]`: sees each package fail in the slim image, adds the `condaPackages` that the
// message names, and sees it work.
import { rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { API_VERSION, KIND } from '../../src/api/names.ts';
import { inNewFolder } from '../../src/builder/system/folders.ts';
import { slimImage } from './slim-image.ts';

const SPARK = '4.0.1';
const PICTURE = `from PIL import Image, ImageDraw
image = Image.new("L", (400, 100), 255)
ImageDraw.Draw(image).text((20, 20), "HELLO", font_size=48)
`;

/** Packages, and code that uses what they need. Together they cover `src/builder/verify/native.ts` and `CONDA_BUILDS`. */
const USES: Record<string, string> = {
  // Libraries
  pyodbc: 'import pyodbc; assert pyodbc.drivers() == []',
  'opencv-python': 'import cv2, numpy; assert cv2.imencode(".png", numpy.zeros((2, 2), "uint8"))[0]',
  'opencv-python<4.12': 'import cv2, numpy; assert cv2.imencode(".png", numpy.zeros((2, 2), "uint8"))[0]',
  lightgbm: `import lightgbm, numpy
lightgbm.train({"verbose": -1}, lightgbm.Dataset(numpy.eye(50), numpy.arange(50.0)), 1)`,
  psycopg: 'import psycopg; assert psycopg.pq.version() > 0',
  'python-magic': 'import magic; assert magic.from_buffer(b"%PDF-1.4", mime=True) == "application/pdf"',
  pyzbar: 'from pyzbar.pyzbar import decode; assert decode((bytes(64), 8, 8)) == []',
  weasyprint: 'import weasyprint; assert weasyprint.HTML(string="hello").write_pdf().startswith(b"%PDF")',
  cairosvg: `import cairosvg; assert b"PNG" in cairosvg.svg2png(b'<svg width="2" height="2"/>')`,
  // Programs
  pytesseract: `${PICTURE}import pytesseract; assert pytesseract.image_to_string(image).strip() == "HELLO"`,
  pdf2image: `${PICTURE}import pdf2image; image.save("a.pdf"); assert len(pdf2image.convert_from_path("a.pdf")) == 1`,
  'graphviz pydot': `import graphviz; assert b"PNG" in graphviz.Source("digraph {a -> b}").pipe("png")
import pydot; assert b"<svg" in pydot.graph_from_dot_data("digraph {a -> b}")[0].create_svg()`,
  'pydub ffmpeg-python': `import pydub; assert pydub.AudioSegment.silent(100).export(format="mp3").read()
import ffmpeg; ffmpeg.input("sine=d=1", f="lavfi").output("a.wav").run()`,
  gitpython: 'import git; assert git.Repo.init("repository").bare is False',
  // Packages with no wheel
  psycopg2: 'import psycopg2; assert psycopg2.extensions.libpq_version() > 0',
  mysqlclient: 'import MySQLdb; assert MySQLdb.get_client_info()',
  'python-ldap': 'import ldap.dn; assert ldap.dn.is_dn("cn=a")',
  pykerberos: 'import kerberos; assert kerberos.authGSSClientInit("HTTP@a")[0] == 1',
  pycairo: 'import cairo; assert cairo.ImageSurface(cairo.FORMAT_RGB24, 2, 2).get_width() == 2',
};

type Image = Awaited<ReturnType<typeof slimImage>>;

/** Returns whether the package failed alone, and worked with no warning after the remedies. */
function follow(name: string, image: Image, folder: string): boolean {
  let condaPackages: string[] | undefined;
  for (;;) {
    const spec = { image: `spark:${SPARK}`, packages: name.split(' '), condaPackages, verify: { run: USES[name] } };
    const manifest = { apiVersion: API_VERSION, kind: KIND, metadata: { name: 'one' }, spec };
    writeFileSync(join(folder, 'environment.yaml'), JSON.stringify(manifest));
    const { status, stderr } = image.sparkenv('build', 'environment.yaml', '--output', 'output');
    rmSync(join(folder, 'output'), { recursive: true, force: true });
    const named = /`condaPackages: \[(.+?)\]`/.exec(stderr)?.[1]?.split(', ');
    if (status !== 0 && named && String(named) !== String(condaPackages)) {
      condaPackages = named;
      console.log(`${name}: condaPackages: [${named.join(', ')}]`);
      continue;
    }
    const works = status === 0 && !named && condaPackages !== undefined;
    console.log(works ? `${name}: works` : `${name}: NOT AS EXPECTED\n${stderr.replace(/^/gm, '    ')}`);
    return works;
  }
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(USES);
const wrong = await inNewFolder(tmpdir(), 'sparkenv-remedies-', async (folder) => {
  await using image = await slimImage(SPARK, folder);
  return names.filter((name) => !follow(name, image, folder));
});
console.log(`\n${names.length - wrong.length} of ${names.length} cases fail at first, and work after their remedies.`);
if (wrong.length > 0) process.exitCode = 1;
