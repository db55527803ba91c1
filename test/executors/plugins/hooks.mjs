import { Connection } from 'tidemark';
import { signed } from './transforms.mjs';

// Both hooks build their request anew, and so leave out what makes it one part of a job.
export default {
  name: 'hooks',
  hooks: [
    (hook) =>
      hook(Connection, 'read', {
        around: (next, { args: [{ source, options }] }) =>
          next({ source, options, where: { n: { $lt: 400 } } }).map(signed('readBy')),
      }),
    (hook) =>
      hook(Connection, 'write', {
        around: (next, { args: [request, stream] }) => {
          const { ifExists, target } = request;
          const moved = target.startsWith('moved') ? { ...request, target: `${target}_2` } : {};
          return next({ target, ifExists, ...moved }, stream.map(signed('writtenBy')));
        },
      }),
  ],
};
