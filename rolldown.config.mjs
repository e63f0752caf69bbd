import { isAbsolute } from 'node:path';
import { defineConfig } from 'rolldown';

const isPackage = (id) => !id.startsWith('.') && !id.startsWith('src/') && !isAbsolute(id);
const isShared = (path) =>
  !/src\/(?:(?:index|core|api)\.ts$|drop-in\/|writer\/|openapi\/|storage\/(?:s3|dropbox)\/)/.test(
    path.replaceAll('\\', '/'),
  );

/** Whether the drop-in for multer imports a module, directly or not. */
function isUsedByDropIn(id, context, seen = new Set()) {
  if (/src[\\/]drop-in[\\/]/.test(id)) return true;
  if (seen.has(id)) return false;
  seen.add(id);
  const importers = context.getModuleInfo(id)?.importers ?? [];
  return importers.some((importer) => isUsedByDropIn(importer, context, seen));
}

const chunkForDropIn = (id, context) =>
  isShared(id) && isUsedByDropIn(id, context) ? 'parser' : null;

export default defineConfig([
  // All entry points in one build, so that they share chunks and each class exists once.
  {
    input: {
      index: 'src/index.ts',
      core: 'src/core.ts',
      'storage/s3/index': 'src/storage/s3/index.ts',
      'storage/dropbox/index': 'src/storage/dropbox/index.ts',
      'drop-in/index': 'src/drop-in/index.ts',
      'openapi/index': 'src/openapi/index.ts',
      'writer/index': 'src/writer/index.ts',
    },
    platform: 'node',
    external: isPackage,
    // core.ts assigns module.exports on purpose.
    checks: { commonJsVariableInEsm: false },
    output: {
      dir: 'dist',
      format: 'cjs',
      strict: true,
      esModule: true,
      exports: 'named',
      sourcemap: true,
      // Not minified. V8 keeps a file's text in memory, at two bytes a character unless all of it is
      // ASCII. The comments are in the source maps and the type declarations.
      comments: false,
      minify: {
        compress: false,
        mangle: false,
        codegen: { removeWhitespace: false, asciiOnly: true },
      },
      // Node finds these names without running the code. An ES module needs that to import them from
      // a package that re-exports this one as `multer`.
      postFooter: ({ name }) =>
        name === 'drop-in/index'
          ? '0 && (module.exports = { diskStorage, memoryStorage, MulterError });'
          : '',
      chunkFileNames: '[name].js',
      // Each file that Node must find and read slows the start, so the shared code is two files:
      // what the drop-in needs, and the rest.
      codeSplitting: {
        groups: [
          { name: chunkForDropIn, priority: 1 },
          { name: 'partwise', test: isShared },
        ],
      },
    },
  },
  // The ES modules only re-export the CommonJS files above.
  {
    input: {
      index: 'src/index.mts',
      core: 'src/core.mts',
      'drop-in/index': 'src/drop-in/index.mts',
    },
    external: /^\.\//,
    makeAbsoluteExternalsRelative: false,
    // api.ts has no file of its own, and core.js has all its exports.
    output: {
      dir: 'dist',
      format: 'esm',
      entryFileNames: '[name].mjs',
      paths: { './api.js': './core.js' },
    },
  },
]);
