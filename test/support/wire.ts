import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const folder = join(__dirname, '../wire');
const clients = readdirSync(join(folder, 'clients')).map((name) => join('clients', name));

export const wireCases = ['edge-cases.json', 'hand-built.json', ...clients]
  .flatMap((name) =>
    JSON.parse(readFileSync(join(folder, name), 'utf8')).map((one) => ({
      ...one,
      isRecorded: clients.includes(name),
    })),
  )
  .map((one) => ({
    ...one,
    body: Buffer.from(one.text ?? one.base64, 'text' in one ? 'utf8' : 'base64'),
  }));
