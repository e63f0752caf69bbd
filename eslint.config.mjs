import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

/** The folders of src/, from the top. Each imports only from the rows below its own. */
const LAYERS = [
  ['drop-in', 'openapi'],
  ['middleware', 'store', 'streaming', 'writer'],
  ['reading'],
  ['options'],
  ['decoders'],
  ['rules', 'storage'],
  ['schema'],
  ['form'],
  ['request'],
  ['parser'],
  ['checks', 'json'],
  ['media-types'],
  ['text'],
  ['bytes', 'platform'],
];

const importDirection = LAYERS.flatMap((row, index) =>
  row.map((folder) => {
    const above = LAYERS.slice(0, index + 1)
      .flat()
      .filter((other) => other !== folder);
    const regex = `^(\\.\\./)+((${above.join('|')})/|(api|core|index)$)`;
    const message = `${folder}/ may import only from the folders below it in LAYERS.`;
    return {
      files: [`src/${folder}/**`],
      rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
    };
  }),
);

export default defineConfig(
  { ignores: ['dist', 'build', 'coverage'] },
  js.configs.recommended,
  {
    files: ['**/*.{ts,mts}'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: {
      parserOptions: {
        project: [
          'tsconfig.lint.json',
          'src/drop-in/tsconfig.json',
          'examples/upload-page/browser/tsconfig.json',
        ],
      },
    },
    rules: {
      curly: ['error', 'multi-line'],
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': [
        'error',
        { ignoreArrowShorthand: true, ignoreVoidReturningFunctions: true },
      ],
      '@typescript-eslint/no-namespace': ['error', { allowDeclarations: true }],
      // Express knows an error handler by its four parameters.
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  importDirection,
  {
    files: ['src/{bytes,drop-in,parser,form,reading,request,rules,schema,streaming}/**'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector:
            "AssignmentExpression[left.type='MemberExpression'] > :function, PropertyDefinition > :function",
          message:
            'V8 allocates a function written straight into a property in old space, where it keeps ' +
            "a request's buffers alive until a full collection. Name it first, or use bind.",
        },
      ],
    },
  },
  {
    // Tests carry no annotations, so their parameters are `any`.
    files: ['test/**/*.ts'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': 'off',
      '@typescript-eslint/no-unsafe-argument': 'off',
      '@typescript-eslint/no-unsafe-assignment': 'off',
      '@typescript-eslint/no-unsafe-call': 'off',
      '@typescript-eslint/no-unsafe-member-access': 'off',
      '@typescript-eslint/no-unsafe-return': 'off',
      '@typescript-eslint/require-await': 'off',
      '@typescript-eslint/restrict-plus-operands': 'off',
      '@typescript-eslint/restrict-template-expressions': 'off',
    },
  },
  {
    files: ['jest.config.js', 'examples/multer-shim/**/*.js'],
    languageOptions: { sourceType: 'commonjs', globals: { process: 'readonly' } },
  },
  {
    // These resolve only inside an app that has installed partwise. check-install compiles them there.
    files: ['examples/multer-shim/**/*.ts', 'test/package/override/*.ts'],
    extends: [tseslint.configs.disableTypeChecked],
    rules: { '@typescript-eslint/no-require-imports': 'off' },
  },
  {
    files: ['test/package/override/app.mjs'],
    languageOptions: { globals: { Blob: 'readonly', fetch: 'readonly', FormData: 'readonly' } },
  },
);
