import { diskStorage, tempStorage } from 'partwise';
import { tempFolder } from '../support/clean-up';
import { viewOf } from '../support/folders';
import { describeStorage } from '../support/storage-contract';

// Set TEST_MOUNT to a folder on another file system, such as sshfs, to run the contract there.
const parent = process.env.TEST_MOUNT;

function on(create) {
  const directory = tempFolder(parent);
  return { storage: create(directory), ...viewOf(directory) };
}

const filename = (one) => one.filename;

describeStorage('diskStorage', () => on((directory) => diskStorage({ directory, filename })));
describeStorage(
  'diskStorage with overwrite',
  () => on((directory) => diskStorage({ directory, filename, overwrite: true })),
  { mayReplace: true },
);
describeStorage('tempStorage', () => on((directory) => tempStorage({ directory, threshold: 0 })), {
  isTemporary: true,
});
