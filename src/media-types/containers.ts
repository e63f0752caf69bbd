// The formats that are a zip or a CFB file inside, which only a type or an extension tells apart. This
// one table says both what such a file may be called, and what content such a type must have.

export const ZIP = 'application/zip';
export const CFB = 'application/x-cfb';

const OOXML = 'application/vnd.openxmlformats-officedocument';
const ODF = 'application/vnd.oasis.opendocument';
const MS = 'application/vnd.ms';

/** A password moves an Office file from its zip into a CFB file. */
const OFFICE = [ZIP, CFB];

export interface ContainedFormat {
  extensions: readonly string[];
  /** Its usual type, and then the aliases. */
  types: readonly string[];
  /** The usual one first. */
  containers: readonly string[];
}

function formatsIn(containers: string[], rows: Record<string, string>): ContainedFormat[] {
  return Object.entries(rows).map(([extensions, types]) => ({
    extensions: extensions.split(' '),
    types: types.split(' '),
    containers,
  }));
}

export const CONTAINED_FORMATS: readonly ContainedFormat[] = [
  ...formatsIn(OFFICE, {
    docx: `${OOXML}.wordprocessingml.document`,
    dotx: `${OOXML}.wordprocessingml.template`,
    xlsx: `${OOXML}.spreadsheetml.sheet`,
    xltx: `${OOXML}.spreadsheetml.template`,
    pptx: `${OOXML}.presentationml.presentation`,
    ppsx: `${OOXML}.presentationml.slideshow`,
    potx: `${OOXML}.presentationml.template`,
    sldx: `${OOXML}.presentationml.slide`,
    docm: `${MS}-word.document.macroenabled.12`,
    dotm: `${MS}-word.template.macroenabled.12`,
    xlsm: `${MS}-excel.sheet.macroenabled.12`,
    xlsb: `${MS}-excel.sheet.binary.macroenabled.12`,
    xltm: `${MS}-excel.template.macroenabled.12`,
    xlam: `${MS}-excel.addin.macroenabled.12`,
    pptm: `${MS}-powerpoint.presentation.macroenabled.12`,
    ppsm: `${MS}-powerpoint.slideshow.macroenabled.12`,
    potm: `${MS}-powerpoint.template.macroenabled.12`,
    ppam: `${MS}-powerpoint.addin.macroenabled.12`,
    sldm: `${MS}-powerpoint.slide.macroenabled.12`,
    vsdx: `${MS}-visio.drawing ${MS}-visio.drawing.main+xml`,
    vstx: `${MS}-visio.template ${MS}-visio.template.main+xml`,
    vssx: `${MS}-visio.stencil ${MS}-visio.stencil.main+xml`,
    vsdm: `${MS}-visio.drawing.macroenabled.12 ${MS}-visio.drawing.macroenabled.main+xml`,
    vstm: `${MS}-visio.template.macroenabled.12 ${MS}-visio.template.macroenabled.main+xml`,
    vssm: `${MS}-visio.stencil.macroenabled.12 ${MS}-visio.stencil.macroenabled.main+xml`,
    // These types are used for Visio's old and new formats alike.
    'vsd vst vss vsdx vstx vssx': `application/vnd.visio ${MS}-visio.viewer ${MS}-visio`,
  }),
  ...formatsIn([CFB], {
    'doc dot': 'application/msword',
    'xls xlt xla': `${MS}-excel`,
    'ppt pps pot': `${MS}-powerpoint`,
    'msg oft': `${MS}-outlook`,
    'mpp mpt': `${MS}-project`,
    pub: `application/x-mspublisher ${MS}-publisher`,
    msi: 'application/x-msi application/x-ms-installer application/x-windows-installer',
  }),
  ...formatsIn([ZIP], {
    odt: `${ODF}.text`,
    ods: `${ODF}.spreadsheet`,
    odp: `${ODF}.presentation`,
    odg: `${ODF}.graphics`,
    odf: `${ODF}.formula`,
    odc: `${ODF}.chart`,
    odi: `${ODF}.image`,
    odm: `${ODF}.text-master`,
    odb: `${ODF}.base ${ODF}.database`,
    ott: `${ODF}.text-template`,
    ots: `${ODF}.spreadsheet-template`,
    otp: `${ODF}.presentation-template`,
    otg: `${ODF}.graphics-template`,
    oth: `${ODF}.text-web`,
    sxw: 'application/vnd.sun.xml.writer',
    sxc: 'application/vnd.sun.xml.calc',
    sxi: 'application/vnd.sun.xml.impress',
    sxd: 'application/vnd.sun.xml.draw',
    oxt: 'application/vnd.openofficeorg.extension',
    pages: 'application/vnd.apple.pages application/x-iwork-pages-sffpages',
    numbers: 'application/vnd.apple.numbers application/x-iwork-numbers-sffnumbers',
    key: 'application/vnd.apple.keynote application/x-iwork-keynote-sffkey',
    pkpass: 'application/vnd.apple.pkpass',
    thmx: `${MS}-officetheme`,
    xps: `${MS}-xpsdocument`,
    oxps: 'application/oxps',
    epub: 'application/epub+zip',
    cbz: 'application/vnd.comicbook+zip application/x-cbz',
    kmz: 'application/vnd.google-earth.kmz',
    '3mf': `model/3mf ${MS}-package.3dmanufacturing-3dmodel+xml ${MS}-3mfdocument`,
    usdz: 'model/vnd.usdz+zip',
    idml: 'application/vnd.adobe.indesign-idml-package',
    mxl: 'application/vnd.recordare.musicxml',
    jar: 'application/java-archive',
    apk: 'application/vnd.android.package-archive',
    xpi: 'application/x-xpinstall',
    appx: 'application/appx',
    msix: 'application/msix',
  }),
];

const BY_TYPE = new Map(CONTAINED_FORMATS.flatMap((one) => one.types.map((type) => [type, one])));

/** The containers that a file of this type may have. Undefined if it is not such a type. */
export function containersOf(type: string): readonly string[] | undefined {
  return BY_TYPE.get(type)?.containers ?? (type.endsWith('+zip') ? [ZIP] : undefined);
}

/** The usual type of each format with this extension, in this container if one is given. */
export function typesWithExtension(extension: string, container?: string): string[] {
  return CONTAINED_FORMATS.flatMap(({ extensions, types, containers }) =>
    extensions.includes(extension) && (!container || containers.includes(container))
      ? types.slice(0, 1)
      : [],
  );
}
