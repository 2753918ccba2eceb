import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { addFile, aptInstall, listenBeside, type Port, run } from '../../cluster/index.ts';

export const INDEX_PASSWORD = 'correct-horse-battery';
const LOGIN = `Basic ${Buffer.from(`reader:${INDEX_PASSWORD}`).toString('base64')}`;

async function wheel(directory: string, name: string): Promise<Buffer> {
  const [root, info] = [join(directory, name), `${name}-1.0.dist-info`];
  addFile(root, `${name}.py`, `GREETING: str = "hello from ${name}"\n`);
  addFile(root, `${info}/METADATA`, `Metadata-Version: 2.1\nName: ${name}\nVersion: 1.0\n`);
  addFile(root, `${info}/WHEEL`, 'Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n');
  addFile(root, `${info}/RECORD`, '');
  await run(['/usr/bin/python3', '-m', 'zipfile', '-c', 'wheel.zip', `${name}.py`, info], { cwd: root });
  return readFileSync(join(root, 'wheel.zip'));
}

/** Serves files, by path, to whoever has the password. */
export function servePrivately(files: Map<string, Buffer | string>): Promise<Port> {
  return listenBeside(
    createServer(({ url = '', headers }, response) => {
      const file = files.get(url);
      if (headers.authorization !== LOGIN)
        response.writeHead(401, { 'www-authenticate': 'Basic realm="index"' }).end();
      else if (file === undefined) response.writeHead(404).end();
      else response.writeHead(200, { 'content-type': 'text/html' }).end(file);
    }),
  );
}

/** A private Python index at /simple, whose packages each have a GREETING. */
export async function startPackageIndex(directory: string, packages: string[]): Promise<Port> {
  await aptInstall(['python3']);
  const files = new Map<string, Buffer | string>();
  for (const name of packages) {
    const path = `/files/${name}-1.0-py3-none-any.whl`;
    files.set(`/simple/${name}/`, `<!DOCTYPE html><a href="${path}">${path.slice('/files/'.length)}</a>`);
    files.set(path, await wheel(directory, name));
  }
  return servePrivately(files);
}
