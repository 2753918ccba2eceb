import { join } from 'node:path';
import { S3Store } from '../../../src/store/s3.ts';
import { goTool, type Port, Service } from '../../cluster/index.ts';
import { waitFor } from './wait.ts';

export const S3_BUCKET = 'taskyard';
export const S3_CREDENTIALS = { accessKeyId: 'test', secretAccessKey: 'test' };

/** An S3-protocol server on loopback, with one empty bucket in memory. */
export async function startS3(port: Port): Promise<Service> {
  const program = join(await goTool('test/cluster/tools/s3', { takes: '30 seconds' }), 'gofakes3');
  const server = new Service([
    program,
    '-quiet',
    '-backend=memory',
    `-initialbucket=${S3_BUCKET}`,
    `-host=0.0.0.0:${port.port}`,
  ]);
  await waitFor(async () => (await fetch(`http://${port.local}/${S3_BUCKET}`)).ok);
  return server;
}

export function s3Store(port: Port, prefix: string, bucket = S3_BUCKET): S3Store {
  const connection = { endpoint: `http://${port.local}`, region: 'us-east-1', credentials: S3_CREDENTIALS };
  return new S3Store({ ...connection, bucket, prefix, pathStyle: true });
}
