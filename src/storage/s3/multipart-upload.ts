import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  type CreateMultipartUploadCommandInput,
  type S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3';

const MIN_PART_SIZE = 5 * 1024 * 1024;
const PARTS_IN_FLIGHT = 3;

/** S3 takes 10,000 parts. Doubling the size every 1,000 keeps it small, yet reaches 4.8 TiB. */
export function partSize(index: number): number {
  return MIN_PART_SIZE * 2 ** Math.floor(index / 1000);
}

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
  return (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode;
}

/** One S3 multipart upload. The SDK's own `Upload` cannot hold back the completion. */
export class MultipartUpload {
  private readonly parts: CompletedPart[] = [];
  private readonly inFlight: Promise<void>[] = [];
  private partCount = 0;

  private constructor(
    private readonly client: S3Client,
    private readonly input: ObjectInput,
    private readonly uploadId: string | undefined,
  ) {}

  static async create(client: S3Client, input: ObjectInput): Promise<MultipartUpload> {
    const { UploadId } = await client.send(new CreateMultipartUploadCommand(input));
    return new MultipartUpload(client, input, UploadId);
  }

  /** Resolves when there is room for another part. */
  async add(bytes: Buffer, signal: AbortSignal): Promise<void> {
    if (bytes.length === 0 && this.partCount > 0) return;
    const sending = this.send(bytes, ++this.partCount);
    // A failure is met when the part's turn comes to be awaited.
    sending.catch(() => undefined);
    this.inFlight.push(sending);
    await this.waitUntilInFlight(PARTS_IN_FLIGHT - 1, signal);
  }

  /** Gives up waiting when the request fails, so that a stalled part cannot delay the abort. */
  async waitUntilInFlight(count: number, signal: AbortSignal): Promise<void> {
    while (this.inFlight.length > count) {
      signal.throwIfAborted();
      await new Promise((resolve, reject) => {
        signal.addEventListener('abort', reject);
        void this.inFlight[0]?.then(resolve, reject).finally(() => {
          signal.removeEventListener('abort', reject);
        });
      });
      void this.inFlight.shift();
    }
  }

  complete(IfNoneMatch: string | undefined): Promise<StoredObject> {
    return this.client.send(
      new CompleteMultipartUploadCommand({
        ...addressOf(this.input),
        ...customerKeyOf(this.input),
        UploadId: this.uploadId,
        MultipartUpload: { Parts: this.parts },
        IfNoneMatch,
      }),
    );
  }

  async abort(): Promise<void> {
    await this.sendAbort();
    if (this.inFlight.length === 0) return;
    // A part in flight can land after the abort, and would be kept and billed.
    await Promise.allSettled(this.inFlight);
    await this.sendAbort();
  }

  private async send(Body: Buffer, PartNumber: number): Promise<void> {
    const { ChecksumAlgorithm } = this.input;
    const result = await this.client.send(
      new UploadPartCommand({
        ...addressOf(this.input),
        ...customerKeyOf(this.input),
        UploadId: this.uploadId,
        ChecksumAlgorithm,
        PartNumber,
        Body,
      }),
    );
    const checksum = ChecksumAlgorithm && (`Checksum${ChecksumAlgorithm}` as const);
    const part = { PartNumber, ETag: result.ETag };
    this.parts[PartNumber - 1] = checksum ? { ...part, [checksum]: result[checksum] } : part;
  }

  private async sendAbort(): Promise<void> {
    const input = { ...addressOf(this.input), UploadId: this.uploadId };
    try {
      await this.client.send(new AbortMultipartUploadCommand(input));
    } catch (error) {
      if (statusOf(error) !== 404) throw error;
    }
  }
}
