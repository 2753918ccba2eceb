export { releaseAll as releasePods } from './release.ts';
