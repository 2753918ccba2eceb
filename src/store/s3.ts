import { hash } from 'node:crypto';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  NoSuchKey,
  PutObjectCommand,
  S3Client,
  type ListObjectsV2Output,
  type S3ClientConfig,
} from '@aws-sdk/client-s3';
import { errorMessage } from '../lib/text.ts';
import { checkKey, deleteAll, isKey, unavailable, type Store, type StoredObject } from './store.ts';

export interface S3Options {
  bucket: string;
  /** Empty, or ending in `/`. */
  prefix: string;
  region: string;
  endpoint?: string;
  pathStyle?: boolean;
  /** Default: the SDK's chain, which covers variables and workload identity. */
  credentials?: S3ClientConfig['credentials'];
}

const CONNECT_TIMEOUT_MS = 3000;
const SILENCE_TIMEOUT_MS = 10_000;
const TOTAL_TIMEOUT_MS = 120_000;

/** A store in a bucket. It uses only get, put, delete and list, which every S3-compatible service has. */
export class S3Store implements Store {
  readonly #client: S3Client;
  readonly #bucket: string;
  readonly #prefix: string;

  constructor({ bucket, prefix, pathStyle, ...connection }: S3Options) {
    this.#bucket = bucket;
    this.#prefix = prefix;
    this.#client = new S3Client({
      ...connection,
      forcePathStyle: pathStyle,
      // Callers retry, and show the wait while they do.
      maxAttempts: 2,
      requestHandler: { connectionTimeout: CONNECT_TIMEOUT_MS, socketTimeout: SILENCE_TIMEOUT_MS },
      // Many compatible services refuse the SDK's newer checksums. Content-MD5 guards each write instead.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
    });
  }

  async get(key: string): Promise<Buffer | undefined> {
    const command = new GetObjectCommand(this.#object(key));
    try {
      const { Body } = await this.#client.send(command, bounded());
      const bytes = (await Body?.transformToByteArray()) ?? new Uint8Array();
      return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
    } catch (error) {
      // A missing bucket is a 404 too, but must not pass for missing data.
      return error instanceof NoSuchKey ? undefined : unreadable(error);
    }
  }

  async put(key: string, data: string | Uint8Array): Promise<void> {
    const body = typeof data === 'string' ? Buffer.from(data) : data;
    const input = { ...this.#object(key), Body: body, ContentMD5: hash('md5', body, 'base64') };
    await this.#client.send(new PutObjectCommand(input), bounded()).catch(unwritable);
  }

  async delete(key: string): Promise<void> {
    await this.#client.send(new DeleteObjectCommand(this.#object(key)), bounded()).catch((error: unknown) => {
      if ((error as Error).name !== 'NoSuchKey') unwritable(error);
    });
  }

  async *list(folder: string): AsyncGenerator<StoredObject> {
    for await (const { Contents = [] } of this.#pages(folder)) {
      for (const { Key = '', Size = 0, LastModified } of Contents) {
        const key = Key.slice(this.#prefix.length);
        // Consoles and other tools leave markers such as `folder/`.
        if (isKey(key)) yield { key, bytes: Size, writtenAt: LastModified?.getTime() ?? 0 };
      }
    }
  }

  async folders(folder: string): Promise<string[]> {
    const names = new Set<string>();
    for await (const { CommonPrefixes = [] } of this.#pages(folder, '/')) {
      for (const { Prefix = '' } of CommonPrefixes) names.add(Prefix.split('/').at(-2) ?? '');
    }
    return [...names].filter(isKey);
  }

  async deleteFolder(folder: string): Promise<void> {
    await deleteAll(this, await Array.fromAsync(this.list(folder)));
  }

  #object(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.#bucket, Key: this.#prefix + checkKey(key) };
  }

  async *#pages(folder: string, delimiter?: string): AsyncGenerator<ListObjectsV2Output> {
    const query = {
      Bucket: this.#bucket,
      Prefix: `${this.#prefix}${checkKey(folder)}/`,
      Delimiter: delimiter,
    };
    let next: string | undefined;
    do {
      const command = new ListObjectsV2Command({ ...query, ContinuationToken: next });
      const page = await this.#client.send(command, bounded()).catch(unreadable);
      yield page;
      next = page.IsTruncated ? page.NextContinuationToken : undefined;
    } while (next);
  }
}

function bounded(): { abortSignal: AbortSignal } {
  return { abortSignal: AbortSignal.timeout(TOTAL_TIMEOUT_MS) };
}

/** A refused connection to a host with several addresses has a code and no message. */
function detail(error: unknown): string {
  const { name, code, $metadata } = error as NodeJS.ErrnoException & {
    $metadata?: { httpStatusCode?: number };
  };
  return $metadata?.httpStatusCode
    ? `${name}: ${errorMessage(error)}`
    : errorMessage(error) || (code ?? name);
}

function unreadable(error: unknown): never {
  throw unavailable('read', error, detail(error));
}

function unwritable(error: unknown): never {
  throw unavailable('written', error, detail(error));
}
