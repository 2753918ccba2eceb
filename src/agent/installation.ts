import { join } from 'node:path';

/** Where the agent's files are in the operator's image. */
export const IMAGE_DIRECTORY = '/taskyard/agent';

/** The programs that the runner starts. */
export interface Installation {
  /** Starts the Node that runs the agent. */
  node: string[];
  /** Starts a POSIX shell, whether or not the image has one. */
  shell: string[];
  /** Runs the rest of its command line with an empty environment. */
  withoutEnv: string[];
  client: string;
  nodeHost: string;
  pythonHost: string;
}

/** The agent as a task pod sees it, with a Node and a C library that owe nothing to the pod's image. */
export function relocatedInstallation(directory: string): Installation {
  const lib = join(directory, 'lib');
  const busybox = join(directory, 'busybox');
  return {
    ...bundledInstallation(directory),
    node: [join(lib, 'ld.so'), '--library-path', lib, join(directory, 'node')],
    shell: [busybox, 'sh'],
    withoutEnv: [busybox, 'env', '-i'],
  };
}

/** The built files, run by this process's Node. */
export function bundledInstallation(directory: string): Installation {
  return {
    node: [process.execPath],
    shell: ['/bin/sh'],
    withoutEnv: ['env', '-i'],
    client: join(directory, 'client.mjs'),
    nodeHost: join(directory, 'node-host.mjs'),
    pythonHost: join(directory, 'python', 'taskyard_host.py'),
  };
}

/** The files of a checkout, unbuilt. */
export function sourceInstallation(): Installation {
  const hosts = join(import.meta.dirname, 'hosts');
  return {
    ...bundledInstallation(hosts),
    client: join(import.meta.dirname, 'client.ts'),
    nodeHost: join(hosts, 'node-host.ts'),
  };
}
