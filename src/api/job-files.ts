/** The files in an archive that say how its jobs start. The programs in builder/python read them. */

/** The main file of a job that is an entry point or a module. */
export const JOB_RUNNER = 'bin/sparkenv-run.py';
/** Names the folder of the archive in which Python starts. */
export const WORKING_DIR_FILE = '.working-dir';
/** Names folders of the archive, one on each line, that come before the installed packages. */
export const IMPORT_PATH_FILE = '.import-path';
/** An absolute path that replaces the one in WORKING_DIR_FILE. */
export const WORKING_DIR_VARIABLE = 'SPARKENV_WORKING_DIR';
/** Where `sparkenv submit` puts the user's folder. It is not `scripts`, which the environment may have already. */
export const SUBMITTED_FOLDER = 'folder';
