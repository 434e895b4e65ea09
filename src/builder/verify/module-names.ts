/** Relates the names of modules to the names of the packages that have them. */
import { normalName } from '../../dependencies/requirements/requirement.ts';

/** Modules whose package has another name. */
const PACKAGES = new Map(
  Object.entries({
    Crypto: 'pycryptodome',
    MySQLdb: 'mysqlclient',
    OpenSSL: 'pyopenssl',
    PIL: 'pillow',
    attr: 'attrs',
    bs4: 'beautifulsoup4',
    bson: 'pymongo',
    cassandra: 'cassandra-driver',
    confluent_kafka: 'confluent-kafka',
    cv2: 'opencv-python-headless',
    'databricks.sdk': 'databricks-sdk',
    'databricks.sql': 'databricks-sql-connector',
    dateutil: 'python-dateutil',
    delta: 'delta-spark',
    docx: 'python-docx',
    dotenv: 'python-dotenv',
    faiss: 'faiss-cpu',
    ffmpeg: 'ffmpeg-python',
    fitz: 'pymupdf',
    git: 'gitpython',
    'google.auth': 'google-auth',
    'google.oauth2': 'google-auth',
    'google.protobuf': 'protobuf',
    'google.rpc': 'googleapis-common-protos',
    googleapiclient: 'google-api-python-client',
    great_expectations: 'great-expectations',
    grpc: 'grpcio',
    grpc_status: 'grpcio-status',
    imblearn: 'imbalanced-learn',
    jwt: 'pyjwt',
    kafka: 'kafka-python',
    magic: 'python-magic',
    mpl_toolkits: 'matplotlib',
    'mysql.connector': 'mysql-connector-python',
    opensearchpy: 'opensearch-py',
    psycopg2: 'psycopg2-binary',
    pylab: 'matplotlib',
    sedona: 'apache-sedona',
    skimage: 'scikit-image',
    sklearn: 'scikit-learn',
    snappy: 'python-snappy',
    'snowflake.connector': 'snowflake-connector-python',
    sparknlp: 'spark-nlp',
    umap: 'umap-learn',
    yaml: 'pyyaml',
  }),
);

/** Well-known packages that are named as their module is. */
const SAME_NAME = new Set([
  ...['boto3', 'botocore', 'duckdb', 'geopandas', 'jmespath', 'joblib', 'lightgbm', 'lxml', 'matplotlib'],
  ...['mlflow', 'nltk', 'numba', 'numpy', 'openpyxl', 'pandas', 'polars', 'pyarrow', 'pydantic'],
  ...['pymongo', 'pyparsing', 'pytz', 'requests', 's3fs', 'scipy', 'setuptools', 'shapely', 'six'],
  ...['spacy', 'sqlalchemy', 'statsmodels', 'torch', 'tqdm', 'xgboost'],
  ...['graphviz', 'pdf2image', 'pydot', 'pydub', 'pyodbc', 'pytesseract', 'pyzbar'],
]);

/** These vendors name each package after its module's path. */
const VENDOR_MODULE =
  /^(google\.cloud\.(storage|bigquery|spanner|bigtable|firestore|logging|kms)|azure\.(identity|core|cosmos|eventhub|storage\.(blob|queue)|keyvault\.secrets))(?=\.|$)/;

/** Whether a dotted name is `parent` or lies inside it. */
export function isWithin(module: string, parent: string): boolean {
  return `${module}.`.startsWith(`${parent}.`);
}

/**
 * The package that has a module, if it is known. It is never guessed, because anyone may publish a package under the
 * name of a user's private module.
 */
export function packageOf(module: string): string | undefined {
  const [top = '', second] = module.split('.');
  const vendor = VENDOR_MODULE.exec(module)?.[0];
  if (vendor) return normalName(vendor);
  return SAME_NAME.has(top) ? top : (PACKAGES.get(`${top}.${second}`) ?? PACKAGES.get(top));
}

/** Which of the packages the module seems to belong to. */
export function packageAmong(module: string, packages: string[]): string | undefined {
  const candidates = [packageOf(module), normalName(module), normalName(module.replace(/\..*/, ''))];
  return packages.map(normalName).find((name) => candidates.includes(name));
}

/** Spark puts these first on a job's path. */
export const SPARK_PACKAGES = ['pyspark', 'py4j'];

/** The dotted name of an import target. A target is `a.b` for `import a.b`, and `a.b:c` for `from a.b import c`. */
export function dottedName(target: string): string {
  return target.replace(':', '.');
}

export function statementOf(target: string): string {
  const [module, name] = target.split(':');
  return name ? `from ${module} import ${name}` : `import ${module}`;
}
