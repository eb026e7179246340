"""One adapter a peer. Each times the fit alone, on one thread, with the peer's extras off."""

from benchmarks.peers.mclust import Mclust
from benchmarks.peers.polca_cpp import PolcaCpp
from benchmarks.peers.polca_r import PoLCA
from benchmarks.peers.scikit_learn import ScikitLearn
from benchmarks.peers.sparsebm import SparseBM
from benchmarks.peers.stepmix import StepMix


def installed_peers():
    peers = []
    for peer in (Mclust(), ScikitLearn(), PoLCA(), PolcaCpp(), StepMix(), SparseBM()):
        version = peer.version()
        print(f"{peer.name}: {version or 'absent'}")
        if version:
            peers.append(peer)
    print()
    return peers
