import { execFileSync } from 'node:child_process';
import { ROOT } from '../docs/snippets';

/** Like a Node without full ICU, this one then has decoders only for UTF-8 and UTF-16. */
const WITHOUT_ICU = `
  util.TextDecoder = class extends util.TextDecoder {
    constructor(...parameters) {
      super(...parameters);
      if (!this.encoding.startsWith('utf-')) throw new RangeError('The encoding is not supported');
    }
  };`;

const READ_SAMPLES = `
  const samples = [
    [undefined, '436166e92080'], ['ISO-8859-1', '81e99d'], ['Shift_JIS', '96bc914f1a'], ['sjis', '96'],
    ['gb2312', 'd0d5c3fb'], ['EUC-JP', 'ccbec1b0'], ['ks_c_5601-1987', 'c0ccb8a7'], ['cp1251', 'c8e2e0ed'],
    ['iso-8859-9', 'f0fe80'], ['iso-8859-15', 'a4'], ['koi8-r', 'e9d7'], ['nonsense', '61'],
  ];
  const { parseBuffer } = require('partwise');
  Promise.all(samples.map(async ([label, hex]) => {
    const type = 'Content-Type: text/plain' + (label ? '; charset=' + label : '');
    const part = (extra) =>
      '--b\\r\\nContent-Disposition: form-data; name=a' + extra + '\\r\\n' + type + '\\r\\n\\r\\n' +
      Buffer.from(hex, 'hex').toString('latin1') + '\\r\\n';
    const sent = Buffer.from(part('') + part('; filename=a') + '--b--', 'latin1');
    const form = parseBuffer(sent, 'multipart/form-data; boundary=b', { fallbackCharset: 'latin1' });
    const file = form.file('a');
    return [form.get('a'), await file.text(), (await file.textStream().toArray()).join(''), form.warnings];
  })).then((results) => console.log(JSON.stringify(results)));`;

test('text is read the same without full ICU', () => {
  const run = (code) =>
    JSON.parse(String(execFileSync(process.execPath, ['-e', code], { cwd: ROOT })));
  const results = run(WITHOUT_ICU + READ_SAMPLES);
  expect(results.slice(0, 3).map(([value]) => value)).toEqual(['Café €', '\x81é\x9d', '名前\x1a']);
  expect(results).toEqual(run(READ_SAMPLES));
});
