import { hasMethods } from '../../checks/guards';
import { concurrentStorage, perRequest } from '../internals';
import { SharedByName } from '../shared-by-name';
import type { Storage } from '../storage';
import { TEMP_CONCURRENCY, type TempOptions, tempStorage } from '../temp/temp';
import { EngineRequest } from './engine-request';
import { type MulterEngine, multerEntry, type MulterFile, type Ownership } from './entry';

/**
 * Runs a multer storage engine. An engine publishes a file as it writes it. So files first wait in
 * a {@link tempStorage}, created with `options`, and reach the engine after the request is
 * accepted.
 *
 * @example
 * declare const engine: MulterEngine<{ path: string }>; // such as multer.diskStorage({})
 * app.post('/upload', multipart({ storage: multerStorage(engine) }));
 */
export function multerStorage<Info extends object = Record<string, unknown>>(
  engine: MulterEngine<Info>,
  options?: TempOptions,
): Storage<MulterFile<Info>> {
  if (!hasMethods(engine, '_handleFile', '_removeFile')) {
    throw new TypeError('multerStorage() takes an engine with _handleFile and _removeFile.');
  }
  const staging = tempStorage(options);
  const requestOf = perRequest((scope) => {
    const request = new EngineRequest();
    scope.bodyEditors.push(request.amendBody.bind(request));
    return request;
  });
  const owners = new SharedByName<Ownership>(() => ({ latest: undefined }));
  return concurrentStorage(TEMP_CONCURRENCY, async (file, context) =>
    multerEntry(
      engine,
      owners,
      file,
      context,
      requestOf(context),
      await staging.open(file, context),
    ),
  );
}
