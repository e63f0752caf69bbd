const code = process.env.TEST_BUNDLE ? '<rootDir>/dist' : '<rootDir>/src';

const shared = {
  transform: {
    '\\.ts$': ['ts-jest', { tsconfig: 'tsconfig.lint.json' }],
    // arktype is ESM only.
    'node_modules/@?ark.*\\.js$': [
      'ts-jest',
      {
        tsconfig: {
          allowJs: true,
          module: 'commonjs',
          moduleResolution: 'bundler',
          isolatedModules: true,
        },
      },
    ],
  },
  transformIgnorePatterns: ['node_modules/(?!@?ark)'],
  // Tests import the package by name. They get its source, or with TEST_BUNDLE what is published.
  moduleNameMapper: {
    '^partwise$': `${code}/index`,
    '^partwise/(core|openapi|writer)$': `${code}/$1`,
    '^partwise/multer$': `${code}/drop-in`,
    '^partwise/(s3|dropbox)$': `${code}/storage/$1`,
  },
};

module.exports = {
  testTimeout: 60_000,
  collectCoverageFrom: ['src/**/*.ts'],
  projects: [
    {
      ...shared,
      displayName: 'unit',
      roots: ['<rootDir>/test', '<rootDir>/src'],
      testPathIgnorePatterns: ['/test/integration/'],
    },
    { ...shared, displayName: 'integration', roots: ['<rootDir>/test/integration'] },
  ],
};
