// Each Temporal server that a test starts lives briefly, so it may spend memory to spare the processor.
process.env.GOGC ??= '400';

export default {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  testPathIgnorePatterns: ['/test/fixtures/'],
  modulePathIgnorePatterns: ['/test/fixtures/'],
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022', parser: { syntax: 'typescript' } } }] },
  moduleNameMapper: { '^syncline$': '<rootDir>/sdk/index.ts' },
  coverageProvider: 'v8',
  coverageReporters: ['text-summary', 'html'],
  coveragePathIgnorePatterns: ['/node_modules/', '/test/', '/dist/'],
  globalSetup: '<rootDir>/test/support/install-temporal.ts',
  setupFiles: ['<rootDir>/test/support/before-each-file.cjs'],
  // In Jest's sandbox each look-up of a global is slow, and so is its watch on what a file leaves behind.
  sandboxInjectedGlobals: ['Array', 'JSON', 'Map', 'Math', 'Number', 'Object', 'Reflect', 'Set', 'String', 'Symbol'],
  testEnvironmentOptions: { globalsCleanup: 'off' },
  testTimeout: 180_000,
  // Many tests wait on timeouts and other processes, so it takes four to keep two cores busy.
  maxWorkers: 4,
  testSequencer: '<rootDir>/test/support/sequencer.cjs',
};
