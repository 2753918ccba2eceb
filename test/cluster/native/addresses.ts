// These addresses exist only inside the cluster's own network namespaces, which have no way out.

export const CONTROL_PLANE = '172.30.0.1';
export const POD_RANGE = '10.244.0.0/16';
export const SERVICE_RANGE = '10.96.0.0/16';
export const API_SERVICE = '10.96.0.1';
export const IMAGE_PORT = 5999;
export const ETCD_URL = 'http://127.0.0.1:2379';

export const MAX_NODES = 200;
export const nodeAddress = (index: number): string => `172.30.0.${10 + index}`;
export const podRange = (index: number): string => `10.244.${index}.0/24`;

/** Fixed, so that neighbours' ARP entries stay right when a node restarts or the bridge's ports change. */
export const macAddress = (index: number): string => `02:00:00:00:00:${index.toString(16).padStart(2, '0')}`;
