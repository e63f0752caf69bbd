import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  type CreateMultipartUploadCommandInput,
  type S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import type { CallQueues } from './call-queue';

export type ObjectInput = CreateMultipartUploadCommandInput & { Bucket: string; Key: string };

export interface StoredObject {
  ETag?: string | undefined;
  VersionId?: string | undefined;
}

type Address = Pick<ObjectInput, 'Bucket' | 'Key' | 'RequestPayer' | 'ExpectedBucketOwner'>;
type CustomerKey = Pick<ObjectInput, `SSECustomer${'Algorithm' | 'Key' | 'KeyMD5'}`>;

export function addressOf({
  Bucket,
  Key,
  RequestPayer,
  ExpectedBucketOwner,
}: ObjectInput): Address {
  return { Bucket, Key, RequestPayer, ExpectedBucketOwner };
}

export function customerKeyOf(input: ObjectInput): CustomerKey {
  const { SSECustomerAlgorithm, SSECustomerKey, SSECustomerKeyMD5 } = input;
  return { SSECustomerAlgorithm, SSECustomerKey, SSECustomerKeyMD5 };
}

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata
    ?.httpStatusCode;
}

/**
 * One S3 multipart upload. The SDK's `Upload` class is not used, because it cannot delay the
 * completion.
 */
export class MultipartUpload {
  private readonly parts: CompletedPart[] = [];
  private readonly inFlight = new Set<Promise<void>>();
  private partCount = 0;
  private checksum: ObjectInput['ChecksumAlgorithm'] = undefined;
  private readonly creation: Promise<string | undefined>;
  private readonly failure = new AbortController();
  /** Aborted when a call has failed, with its error. */
  readonly failed: AbortSignal = this.failure.signal;

  constructor(
    private readonly client: S3Client,
    private readonly input: ObjectInput,
    private readonly queues: CallQueues,
  ) {
    this.creation = this.create();
  }

  /** Settles when the part has been sent or has failed, and never rejects. */
  add(bytes: Buffer): Promise<void> {
    if (bytes.length === 0 && this.partCount > 0) return Promise.resolve();
    const sending = this.send(bytes, ++this.partCount)
      .catch((error: unknown) => this.failure.abort(error))
      .finally(() => this.inFlight.delete(sending));
    this.inFlight.add(sending);
    return sending;
  }

  allSent(): Promise<unknown> {
    return Promise.all(this.inFlight);
  }

  async complete(IfNoneMatch: string | undefined): Promise<StoredObject> {
    const command = new CompleteMultipartUploadCommand({
      ...addressOf(this.input),
      ...customerKeyOf(this.input),
      UploadId: await this.creation,
      MultipartUpload: { Parts: this.parts },
      IfNoneMatch,
    });
    return this.queues.upload(() => this.client.send(command));
  }

  async abort(): Promise<void> {
    const UploadId = await this.creation.catch(() => undefined);
    if (UploadId === undefined) return;
    const hadPartsInFlight = this.inFlight.size > 0;
    this.failure.abort();
    await this.sendAbort(UploadId);
    if (!hadPartsInFlight) return;
    // A part that is still being sent can arrive after the abort. S3 would keep it and bill for it.
    await this.allSent();
    await this.sendAbort(UploadId);
  }

  /** Current SDKs send a CRC32 with each part, and some stores reject one that was not declared here. */
  private async create(): Promise<string | undefined> {
    const { client, input } = this;
    const { config } = client as {
      config?: { requestChecksumCalculation?: () => Promise<string> };
    };
    const sendsChecksums = (await config?.requestChecksumCalculation?.()) === 'WHEN_SUPPORTED';
    this.checksum = input.ChecksumAlgorithm ?? (sendsChecksums ? 'CRC32' : undefined);
    const command = new CreateMultipartUploadCommand({
      ...input,
      ChecksumAlgorithm: this.checksum,
    });
    return (await this.queues.upload(() => client.send(command))).UploadId;
  }

  private async send(Body: Buffer, PartNumber: number): Promise<void> {
    const UploadId = await this.creation;
    const ChecksumAlgorithm = this.checksum;
    if (this.failed.aborted) return;
    const command = new UploadPartCommand({
      ...addressOf(this.input),
      ...customerKeyOf(this.input),
      UploadId,
      ChecksumAlgorithm,
      PartNumber,
      Body,
    });
    const result = await this.queues.upload(() => this.client.send(command));
    const checksum = ChecksumAlgorithm && (`Checksum${ChecksumAlgorithm}` as const);
    const part = { PartNumber, ETag: result.ETag };
    this.parts[PartNumber - 1] = checksum ? { ...part, [checksum]: result[checksum] } : part;
  }

  private async sendAbort(UploadId: string): Promise<void> {
    const input = { ...addressOf(this.input), UploadId };
    try {
      await this.queues.cleanup(() => this.client.send(new AbortMultipartUploadCommand(input)));
    } catch (error) {
      if (statusOf(error) !== 404) throw error;
    }
  }
}
