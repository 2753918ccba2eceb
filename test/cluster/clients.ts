import { cacheDir } from './host/paths.ts';
import { type Outcome, run, type RunOptions, tryRun } from './host/run.ts';
import { currentCluster } from './state.ts';

/** Points kubectl, helm and Taskyard's own command at the cluster, and away from the user's own settings. */
export function clusterEnv(): Record<string, string> {
  return {
    KUBECONFIG: currentCluster().kubeconfig,
    KUBECACHEDIR: `${cacheDir}/clients/kubectl`,
    KUBERC: 'off',
    HELM_CACHE_HOME: `${cacheDir}/clients/helm/cache`,
    HELM_CONFIG_HOME: `${cacheDir}/clients/helm/config`,
    HELM_DATA_HOME: `${cacheDir}/clients/helm/data`,
  };
}

const withCluster = (options?: RunOptions): RunOptions => ({
  ...options,
  env: { ...clusterEnv(), ...options?.env },
});

export const kubectl = (args: string[], options?: RunOptions): Promise<string> =>
  run([currentCluster().kubectl, ...args], withCluster(options));

export const tryKubectl = (args: string[], options?: RunOptions): Promise<Outcome> =>
  tryRun([currentCluster().kubectl, ...args], withCluster(options));

export const helm = (args: string[], options?: RunOptions): Promise<string> =>
  run([currentCluster().helm, ...args], withCluster(options));

export const tryHelm = (args: string[], options?: RunOptions): Promise<Outcome> =>
  tryRun([currentCluster().helm, ...args], withCluster(options));
