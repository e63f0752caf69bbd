// Formats that are a zip or a CFB file inside, and that only their extension tells apart. They are not
// `kinds` of those formats, because a password moves an Office file from one container to the other.
import { OFFICE_TYPES, OOXML } from './aliases';
import { formatOf, OPEN_DOCUMENT } from './formats';

const office = [...OFFICE_TYPES];

/** Office's zip formats have extensions of four letters, and its older CFB formats have three. */
const OFFICE_IN_ZIP = new Map([
  ...office.filter(([extension]) => extension.length === 4),
  ...Object.entries({
    dotm: 'application/vnd.ms-word.template.macroenabled.12',
    xlsb: 'application/vnd.ms-excel.sheet.binary.macroenabled.12',
    xltm: 'application/vnd.ms-excel.template.macroenabled.12',
    xlam: 'application/vnd.ms-excel.addin.macroenabled.12',
    ppsm: 'application/vnd.ms-powerpoint.slideshow.macroenabled.12',
    potm: 'application/vnd.ms-powerpoint.template.macroenabled.12',
    ppam: 'application/vnd.ms-powerpoint.addin.macroenabled.12',
    sldx: `${OOXML}.presentationml.slide`,
    sldm: 'application/vnd.ms-powerpoint.slide.macroenabled.12',
  }),
]);

const IN_ZIP = new Map([
  ...OFFICE_IN_ZIP,
  ...Object.entries({
    vsdx: 'application/vnd.ms-visio.drawing',
    thmx: 'application/vnd.ms-officetheme',
    xps: 'application/vnd.ms-xpsdocument',
    odg: `${OPEN_DOCUMENT}.graphics`,
    ott: `${OPEN_DOCUMENT}.text-template`,
    ots: `${OPEN_DOCUMENT}.spreadsheet-template`,
    otp: `${OPEN_DOCUMENT}.presentation-template`,
  }),
]);

const IN_CFB = new Map([
  ...office,
  ...OFFICE_IN_ZIP,
  ...Object.entries({
    xla: 'application/vnd.ms-excel',
    msg: 'application/vnd.ms-outlook',
    oft: 'application/vnd.ms-outlook',
    mpp: 'application/vnd.ms-project',
    pub: 'application/x-mspublisher',
    vsd: 'application/vnd.visio',
  }),
]);

/** The type that an extension stands for in the detected container, if it is one of that container's. */
export function typeInContainer(detectedType: string, extension: string): string | undefined {
  const container = formatOf(detectedType)?.types[0];
  if (container === 'application/zip') return IN_ZIP.get(extension);
  return container === 'application/x-cfb' ? IN_CFB.get(extension) : undefined;
}
