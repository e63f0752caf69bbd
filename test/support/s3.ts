import { S3Client } from '@aws-sdk/client-s3';

/** By default, a client for the gateway that test/integration/with-s3 has started. */
export function localS3Client(endpoint = process.env.S3_ENDPOINT, options = {}) {
  if (!endpoint?.startsWith('http://127.0.0.1:')) {
    throw new Error('Run this through npm run test:integration.');
  }
  const credentials = { accessKeyId: 'test', secretAccessKey: 'test' };
  return new S3Client({
    endpoint,
    region: 'us-east-1',
    forcePathStyle: true,
    credentials,
    ...options,
  });
}
