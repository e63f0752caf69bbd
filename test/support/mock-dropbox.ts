import { createHash, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { listen } from './servers';

const BLOCK = 4 * 1024 * 1024;
const sha256 = (bytes) => createHash('sha256').update(bytes).digest();

function hashOf(bytes: Buffer) {
  const blocks: Buffer[] = [];
  for (let at = 0; at < bytes.length; at += BLOCK) {
    blocks.push(sha256(bytes.subarray(at, at + BLOCK)));
  }
  return sha256(Buffer.concat(blocks)).toString('hex');
}

class ApiError extends Error {
  constructor(
    readonly status: number,
    summary: string,
    readonly detail = {},
  ) {
    super(summary);
  }
}

/** What to do with one request instead of serving it plainly. */
type Fault =
  | { status: number; text?: string; retryAfter?: string | null }
  | 'lose the response'
  | 'corrupt'
  | 'stall'
  | undefined;

/** The upload routes of Dropbox's HTTP API, with the rules that its specification publishes. */
export async function startDropbox() {
  const files = new Map<
    string,
    { content: Buffer; path_display: string; id: string; rev: string }
  >();
  const sessions = new Map<string, Buffer>();
  const calls: string[] = [];
  let isLocked = false;
  const control = {
    lockConflicts: 0,
    showsPaths: true,
    showsHashes: true,
    token: 'test-token',
    faultFor: (_route: string, _count: number): Fault => undefined,
  };

  function describe(path) {
    const found = files.get(path.toLowerCase());
    if (!found) throw new ApiError(409, 'path/not_found/');
    const { content, ...metadata } = found;
    const path_display = control.showsPaths ? metadata.path_display : undefined;
    return {
      ...metadata,
      path_display,
      size: content.length,
      content_hash: control.showsHashes ? hashOf(content) : undefined,
    };
  }

  function extend({ session_id, offset }, content) {
    const before = sessions.get(session_id);
    if (!before) throw new ApiError(409, 'lookup_failed/not_found/');
    if (offset !== before.length) {
      throw new ApiError(409, 'incorrect_offset/', { correct_offset: before.length });
    }
    return Buffer.concat([before, content]);
  }

  const routes = {
    start(_argument, content) {
      const session_id = randomUUID();
      sessions.set(session_id, content);
      return { session_id };
    },
    append_v2({ cursor }, content) {
      sessions.set(cursor.session_id, extend(cursor, content));
      return null;
    },
    finish({ cursor, commit }, last) {
      const content = extend(cursor, last);
      if (!/^(?:ns:\d+|id:[\w-]+)?\/.*[^/ ]$/.test(commit.path)) {
        throw new ApiError(409, 'path/malformed_path/');
      }
      if ([...files.keys()].some((path) => commit.path.toLowerCase().startsWith(`${path}/`))) {
        throw new ApiError(409, 'path/conflict/file_ancestor/');
      }
      const before = files.get(commit.path.toLowerCase());
      if (before && (commit.strict_conflict || !before.content.equals(content))) {
        throw new ApiError(409, 'path/conflict/file/');
      }
      sessions.delete(cursor.session_id);
      const created = {
        content,
        path_display: commit.path,
        id: `id:${randomUUID()}`,
        rev: randomUUID().slice(-12),
      };
      files.set(commit.path.toLowerCase(), before ?? created);
      return describe(commit.path);
    },
    get_metadata: ({ path }) => describe(path),
    delete_v2({ path, parent_rev }) {
      const metadata = describe(path);
      if (parent_rev && parent_rev !== metadata.rev) {
        throw new ApiError(409, 'path_write/conflict/file/');
      }
      files.delete(path.toLowerCase());
      return { metadata };
    },
  };

  function serve({ url, headers }, route, content) {
    if (headers.authorization !== `Bearer ${control.token}`) {
      throw new ApiError(401, 'expired_access_token/');
    }
    const isUpload = url.startsWith('/2/files/upload_session/');
    const text = isUpload ? headers['dropbox-api-arg'] : String(content);
    if (headers['content-type'] !== (isUpload ? 'application/octet-stream' : 'application/json')) {
      throw new ApiError(400, 'type');
    }
    if (isUpload && /[^ -~]/.test(text)) throw new ApiError(400, 'Dropbox-API-Arg is not ASCII');
    if (content.length > 150 * 1024 * 1024) throw new ApiError(409, 'payload_too_large/');
    const argument = JSON.parse(text);
    if (argument.content_hash && argument.content_hash !== hashOf(content)) {
      throw new ApiError(409, 'content_hash_mismatch/');
    }
    return routes[route](argument, content);
  }

  const { url } = await listen(async (req, res) => {
    const content = await req.toArray().then(
      (chunks) => Buffer.concat(chunks),
      () => undefined,
    );
    if (!content) return;
    const route = req.url.split('/').at(-1);
    calls.push(route);
    const fault = control.faultFor(route, calls.filter((one) => one === route).length);
    if (typeof fault === 'object') {
      res
        .writeHead(
          fault.status,
          fault.retryAfter === null ? {} : { 'retry-after': fault.retryAfter ?? '0' },
        )
        .end(fault.text ?? 'Try later');
      return;
    }
    if (fault === 'stall') return;
    if (route === 'finish' || route === 'delete_v2') {
      if (isLocked) {
        control.lockConflicts++;
        res.writeHead(429, { 'retry-after': '0' }).end('too_many_write_operations');
        return;
      }
      isLocked = true;
      await sleep(2);
      isLocked = false;
    }
    if (fault === 'corrupt') content[0] ^= 1;
    try {
      const result = JSON.stringify(serve(req, route, content));
      if (fault === 'lose the response') res.destroy();
      else res.end(result);
    } catch (error) {
      const detail = { '.tag': error.message.split('/')[0], ...error.detail };
      res
        .writeHead(error.status)
        .end(JSON.stringify({ error_summary: error.message, error: detail }));
    }
  });
  return Object.assign(control, { endpoint: url, files, sessions, calls });
}
