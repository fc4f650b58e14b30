// Jest starts the largest files first. These are small and slow, and would be left running alone at the end.
const { default: Sequencer } = require('@jest/test-sequencer');

const SLOW = /(long-run|boundaries|bad-days|kill|chaos|tutorial|engine-fault|endings|limits)\.test\.ts$/;

module.exports = class extends Sequencer {
  sort(tests) {
    return super.sort(tests).toSorted((a, b) => SLOW.test(b.path) - SLOW.test(a.path));
  }
};
