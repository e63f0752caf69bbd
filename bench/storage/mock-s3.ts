import { createServer, type IncomingMessage, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

export type Operation = 'Put' | 'Head' | 'Delete' | 'Create' | 'Part' | 'Complete' | 'Abort';

export interface Call {
  operation: Operation;
  key: string;
  isConditional: boolean;
}

interface StoredObject {
  pieces: Buffer[];
  metadata: Record<string, string>;
  /** After a 409, an upload can only be aborted. */
  hasConflicted?: boolean;
}

interface S3Response {
  status: number;
  headers?: Record<string, string>;
  body?: string;
}

const MIN_PART_SIZE = 5 * 1024 * 1024;

export function errorResponse(status: number, code: string): S3Response {
  return { status, body: `<Error><Code>${code}</Code><Message>${code}</Message></Error>` };
}

/** One bucket on loopback. It needs parts of one size, as Cloudflare R2 does. */
export class MockS3 {
  readonly objects = new Map<string, StoredObject>();
  readonly uploads = new Map<string, StoredObject>();
  readonly calls: Call[] = [];
  /** Milliseconds that each call takes. */
  delay = 0;
  /** Gives a response in place of the call, or has the call made and its response lost. */
  interfere: (call: Call) => S3Response | 'lose the response' | undefined | Promise<undefined> =
    () => undefined;

  private readonly server: Server = createServer({ keepAliveTimeout: 0 }, (req, res) => {
    this.serve(req).then(
      (response) =>
        response
          ? res.writeHead(response.status, response.headers).end(response.body)
          : res.destroy(),
      () => res.destroy(),
    );
  });

  async start(): Promise<string> {
    await new Promise<void>((resolve) => this.server.listen(0, '127.0.0.1', resolve));
    return `http://127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  stop(): void {
    this.server.close().closeAllConnections();
  }

  /** The size of all objects, which it then forgets. */
  takeStoredSize(): number {
    const pieces = [...this.objects.values()].flatMap((object) => object.pieces);
    this.objects.clear();
    return pieces.reduce((sum, { length }) => sum + length, 0);
  }

  private async serve(req: IncomingMessage): Promise<S3Response | undefined> {
    const { pathname, searchParams } = new URL(req.url ?? '', 'http://127.0.0.1');
    const key = decodeURIComponent(pathname.replace(/^\/[^/]*\//, ''));
    const call = {
      operation: operationOf(req.method, searchParams),
      key,
      isConditional: 'if-none-match' in req.headers,
    };
    const content = Buffer.concat((await req.toArray()) as Buffer[]);
    this.calls.push(call);
    if (this.delay > 0) await sleep(this.delay);
    const interference = await this.interfere(call);
    if (typeof interference === 'object') {
      const upload = this.uploads.get(searchParams.get('uploadId') ?? '');
      if (upload && call.operation === 'Complete' && interference.status === 409) {
        upload.hasConflicted = true;
      }
      return interference;
    }
    const entries = Object.entries(req.headers).filter(([name]) => name.startsWith('x-amz-meta-'));
    const metadata = Object.fromEntries(entries) as Record<string, string>;
    const response = this.carryOut(call, searchParams, { pieces: [content], metadata });
    return interference ? undefined : response;
  }

  private carryOut(call: Call, query: URLSearchParams, sent: StoredObject): S3Response {
    const { objects, uploads } = this;
    const id = query.get('uploadId') ?? crypto.randomUUID();
    const upload = uploads.get(id);
    const found = objects.get(call.key);
    const headers = { etag: '"etag"' };
    if (query.has('uploadId') && !upload) return errorResponse(404, 'NoSuchUpload');
    if (call.isConditional && found) return errorResponse(412, 'PreconditionFailed');
    switch (call.operation) {
      case 'Put':
        objects.set(call.key, sent);
        return { status: 200, headers };
      case 'Head':
        return found
          ? { status: 200, headers: { ...headers, ...found.metadata } }
          : { status: 404 };
      case 'Create':
        uploads.set(id, { pieces: [], metadata: sent.metadata });
        return { status: 200, body: `<Result><UploadId>${id}</UploadId></Result>` };
      case 'Part':
        Object.assign(upload?.pieces ?? [], {
          [Number(query.get('partNumber')) - 1]: sent.pieces[0],
        });
        return { status: 200, headers };
      case 'Complete':
        if (upload?.hasConflicted) return errorResponse(404, 'NoSuchUpload');
        if (!upload || !hasEvenParts(upload.pieces)) return errorResponse(400, 'InvalidPart');
        objects.set(call.key, upload);
        uploads.delete(id);
        return { status: 200, body: '<Result><ETag>"etag"</ETag></Result>' };
      case 'Abort':
        uploads.delete(id);
        return { status: 204 };
      case 'Delete':
        objects.delete(call.key);
        return { status: 204 };
    }
  }
}

function operationOf(method: string | undefined, query: URLSearchParams): Operation {
  const isOfUpload = query.has('uploadId');
  if (method === 'PUT') return isOfUpload ? 'Part' : 'Put';
  if (method === 'POST') return isOfUpload ? 'Complete' : 'Create';
  if (method === 'DELETE') return isOfUpload ? 'Abort' : 'Delete';
  return 'Head';
}

function hasEvenParts(pieces: Buffer[]): boolean {
  const size = pieces[0]?.length ?? 0;
  return pieces.slice(0, -1).every(({ length }) => length === size && size >= MIN_PART_SIZE);
}
