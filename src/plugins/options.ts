import { z } from 'zod';
import { listFlag, type OptionsOf } from '../control/options.ts';
import { resource, type Resource } from '../kube/resource.ts';

export const OPERATOR_KINDS = {
  ray: resource('ray.io/v1', 'RayJob', 'rayjobs'),
  spark: resource('sparkoperator.k8s.io/v1beta2', 'SparkApplication', 'sparkapplications'),
  dask: resource('kubernetes.dask.org/v1', 'DaskJob', 'daskjobs'),
};

const allowedResource = z
  .string()
  .regex(
    /^[a-z0-9][-a-z0-9.]*\/v[a-z0-9]+\/[a-z0-9-]+$/,
    'must be GROUP/VERSION/PLURAL, such as batch/v1/jobs',
  )
  // Its kind is learnt from the API server.
  .transform((text) =>
    resource(text.slice(0, text.lastIndexOf('/')), '', text.slice(text.lastIndexOf('/') + 1)),
  );

export const pluginOptions = {
  plugins: listFlag
    .pipe(z.array(z.enum(['ray', 'spark', 'dask'])))
    .prefault('')
    .describe('The plugins to switch on: `ray`, `spark`, `dask`. `pytorch` is always on.'),
  pluginResources: listFlag
    .pipe(z.array(allowedResource))
    .prefault('')
    .describe('What the `resource` plugin may create, each as GROUP/VERSION/PLURAL.'),
};
export type PluginOptions = OptionsOf<typeof pluginOptions>;

/** The kinds that the operator needs rights for. */
export function enabledKinds({ plugins, pluginResources }: PluginOptions): Resource[] {
  return [...plugins.map((name) => OPERATOR_KINDS[name]), ...pluginResources];
}
