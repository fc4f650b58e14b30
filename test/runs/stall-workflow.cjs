// Preloaded into a worker: holds its workflow thread once, in the middle of a workflow's code, as a frozen machine does.
const { writeSync } = require('node:fs');
const { promiseHooks } = require('node:v8');
const vm = require('node:vm');
const { isMainThread } = require('node:worker_threads');

/** Beyond the five seconds after which Temporal's SDK would end that code by force. */
const STALL_MS = 5500;
let [isInside, hasStalled] = [false, false];

if (!isMainThread) {
  const { runInContext } = vm.Script.prototype;
  vm.Script.prototype.runInContext = function (...args) {
    isInside = true;
    try {
      return runInContext.apply(this, args);
    } finally {
      isInside = false;
    }
  };
  promiseHooks.onAfter(() => {
    if (!isInside || hasStalled) return;
    hasStalled = true;
    writeSync(1, 'Stalling.\n');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, STALL_MS);
  });
}
