/**
 * Packages that people choose conda for, each with Python that uses it and fails if it does not work.
 * Those of a group are installed together, as they would be in a project.
 * `a+b` is a package, and one that it needs but does not bring.
 */
export const GROUPS: Record<string, Record<string, string>> = {
  maps: {
    gdal: `from osgeo import osr
osr.UseExceptions(); system = osr.SpatialReference(); system.ImportFromEPSG(27700)
assert "British" in system.GetName()`,
    rasterio: `import numpy, rasterio
with rasterio.open("a.tif", "w", driver="GTiff", width=2, height=2, count=1, dtype="uint8", crs="EPSG:3857") as file:
    file.write(numpy.ones((1, 2, 2), "uint8"))
assert rasterio.open("a.tif").crs.to_epsg() == 3857`,
    fiona: `import fiona
with fiona.open("a.gpkg", "w", driver="GPKG", crs="EPSG:4326", schema={"geometry": "Point", "properties": {}}) as file:
    file.write({"geometry": {"type": "Point", "coordinates": (1, 2)}, "properties": {}})
assert len(fiona.open("a.gpkg")) == 1`,
    pyproj: `import pyproj
assert round(pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(1, 0)[0]) == 111319`,
    shapely: 'import shapely\nassert shapely.box(0, 0, 2, 3).area == 6',
    geopandas: `import geopandas, shapely
assert round(geopandas.GeoSeries([shapely.Point(1, 0)], crs=4326).to_crs(3857).x[0]) == 111319`,
  },
  science: {
    netcdf4: `import netCDF4
with netCDF4.Dataset("a.nc", "w") as file: file.createDimension("x", 3)
assert len(netCDF4.Dataset("a.nc").dimensions["x"]) == 3`,
    h5py: `import h5py
with h5py.File("a.h5", "w") as file: file["x"] = [1, 2]
assert h5py.File("a.h5")["x"][1] == 2`,
    'python-eccodes': `import eccodes
assert eccodes.codes_get(eccodes.codes_grib_new_from_samples("GRIB2"), "edition") == 2`,
    rdkit: 'from rdkit import Chem\nassert Chem.MolFromSmiles("c1ccccc1").GetNumAtoms() == 6',
    numba: 'import numba\nassert numba.njit(lambda x: x + 1)(1) == 2',
    pyarrow: `import pyarrow, pyarrow.parquet
pyarrow.parquet.write_table(pyarrow.table({"x": [1]}), "a.parquet")
assert pyarrow.parquet.read_table("a.parquet").num_rows == 1`,
  },
  models: {
    lightgbm: `import lightgbm, numpy
data = lightgbm.Dataset(numpy.arange(100.0).reshape(-1, 1), numpy.arange(100.0))
assert lightgbm.train({"verbose": -1}, data, 2).num_trees() == 2`,
    'faiss-cpu': `import faiss, numpy
index = faiss.IndexFlatL2(2); index.add(numpy.eye(2, dtype="float32"))
assert index.search(numpy.array([[0, 1]], "float32"), 1)[1][0][0] == 1`,
    'scikit-learn': `from sklearn.linear_model import LinearRegression
assert round(LinearRegression().fit([[0], [1]], [0, 2]).predict([[2]])[0]) == 4`,
    cvxopt:
      'import cvxopt.glpk\nfrom cvxopt import matrix as m\nassert cvxopt.glpk.lp(m([1.]), m([-1.]), m([-2.]))[1][0] == 2',
  },
  programs: {
    pyodbc: 'import pyodbc\nassert isinstance(pyodbc.drivers(), list)',
    psycopg2: 'import psycopg2.extensions\nassert psycopg2.extensions.parse_dsn("host=a") == {"host": "a"}',
    'python-confluent-kafka': 'import confluent_kafka\nassert confluent_kafka.libversion()[1] > 0',
    'python-magic': 'import magic\nassert magic.from_buffer(b"%PDF-1.4\\n", mime=True) == "application/pdf"',
    'python-graphviz':
      'import graphviz\nassert graphviz.Source("digraph { a -> b }").pipe("png").startswith(b"\\x89PNG")',
    'pytesseract+tesseract': `import pytesseract
from PIL import Image, ImageDraw
picture = Image.new("L", (300, 100), "white"); ImageDraw.Draw(picture).text((20, 20), "SPARK", font_size=48)
assert pytesseract.image_to_string(picture).strip() == "SPARK"`,
  },
};
