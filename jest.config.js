const shared = {
  transform: { '\\.ts$': ['ts-jest', { tsconfig: 'tsconfig.lint.json' }] },
  // Tests import the package by name, and get its source.
  moduleNameMapper: {
    '^partwise$': '<rootDir>/src/index.ts',
    '^partwise/(core|writer)$': '<rootDir>/src/$1',
    '^partwise/(s3|dropbox)$': '<rootDir>/src/storage/$1',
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
